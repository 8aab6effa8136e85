"""The ledger's trials as Optuna studies, for Optuna's own tools. Nothing reads them back."""

import optuna
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, create_trial

from sweeps.folder import STUDY_FILE, replacing
from sweeps.ledger import AlgorithmRecord, LedgerView, Trial
from sweeps.tuning.journal import new_journal
from sweeps.tuning.quiet import quiet_optuna
from sweeps.tuning.space import distributions, within

LEAST_TRIALS_FOR_IMPORTANCE = 10


def write_studies(view: LedgerView) -> None:
    """One study for each tuned algorithm, under its name, in a journal that is replaced whole."""
    path = view.folder / STUDY_FILE
    with replacing(path) as draft, quiet_optuna(), new_journal(draft) as storage:
        for algorithm in view.sweep.tuned_algorithms:
            _study(view, algorithm, storage)


def parameter_importance(view: LedgerView, algorithm: str) -> dict[str, float]:
    """Each parameter's share, by PED-ANOVA, largest first. Empty if the trials cannot tell."""
    record = view.sweep.algorithm(algorithm)
    with quiet_optuna():
        study = _study(view, record, storage=None)
        trials = study.get_trials(deepcopy=False)
        if len({trial.values[0] for trial in trials}) < LEAST_TRIALS_FOR_IMPORTANCE:
            return {}
        shares = get_param_importances(
            study,
            evaluator=PedAnovaImportanceEvaluator(),
            params=list(record.space),
            target=lambda trial: trial.values[0],
        )
    return {name: float(share) for name, share in shares.items()}


def _study(
    view: LedgerView, algorithm: AlgorithmRecord, storage: BaseStorage | None
) -> optuna.Study:
    tune = view.sweep.settings.tune
    names = ["score", "cpu_seconds"] if tune and tune.seeks_front else ["score"]
    study = optuna.create_study(
        storage=storage, study_name=algorithm.name, directions=["minimize"] * len(names)
    )
    study.set_metric_names(names)
    trials = [trial for trial in view.trials(algorithm.name) if trial.state != "running"]
    study.add_trials(_frozen(trial, algorithm, names) for trial in trials)
    return study


def _frozen(trial: Trial, algorithm: AlgorithmRecord, names: list[str]) -> FrozenTrial:
    """Pruned trials enter as complete, as Optuna advises for this pruner: importance needs them."""
    params = within(algorithm.space, trial.params)
    return create_trial(
        values=[getattr(trial, name) for name in names],
        params=params,
        distributions=distributions({name: algorithm.space[name] for name in params}),
        user_attrs=trial.model_dump(include={"number", "state", "runs", "final_score"}),
    )
