"""Exports the ledger's trials as Optuna studies, for Optuna's tools. Tuning never reads them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.storages import BaseStorage, JournalStorage
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, create_trial

from sweeps.folder import STUDY_FILE
from sweeps.ledger import LedgerView, Trial
from sweeps.output_files import replacing_output
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.tuning.sampling import distributions, quiet_optuna, within

LEAST_TRIALS_FOR_IMPORTANCE = 10
BATCH_ENTRIES = 200

JournalEntry = dict[str, Any]


def write_studies(view: LedgerView) -> None:
    """Replaces the sweep's Optuna journal with one that has a study for each tuned algorithm."""
    with (
        replacing_output(view.folder, STUDY_FILE) as draft,
        quiet_optuna(),
        new_journal(draft) as storage,
    ):
        for algorithm in view.sweep.tuned_algorithms:
            _study(view, algorithm, storage)


def parameter_importance(view: LedgerView, algorithm: str) -> dict[str, float]:
    """Each parameter's importance by PED-ANOVA, largest first. Empty if too few scores differ.

    A trial with a failed run is left out, since its score says nothing about the search.
    """
    record = view.sweep.algorithm(algorithm)
    runs = view.runs("tune", curves=False)
    failed = {run.variant for run in runs if run.algorithm == algorithm and run.failure}
    with quiet_optuna():
        study = _study(view, record, storage=None, left_out=failed)
        trials = study.get_trials(deepcopy=False)
        if len({trial.values[0] for trial in trials}) < LEAST_TRIALS_FOR_IMPORTANCE:
            return {}
        shares = get_param_importances(
            study,
            evaluator=PedAnovaImportanceEvaluator(),
            params=[name for name in record.space if any(name in one.params for one in trials)],
            target=lambda trial: trial.values[0],
        )
    return {name: float(share) for name, share in shares.items()}


def _study(
    view: LedgerView,
    algorithm: AlgorithmRecord,
    storage: BaseStorage | None,
    left_out: Collection[str] = (),
) -> optuna.Study:
    tune = view.sweep.settings.tune
    names = ["score", "cpu_seconds"] if tune and tune.seeks_front else ["score"]
    study = optuna.create_study(
        storage=storage, study_name=algorithm.name, directions=["minimize"] * len(names)
    )
    study.set_metric_names(names)
    trials = [trial for trial in view.trials(algorithm.name) if trial.state != "running"]
    study.add_trials(
        _frozen(trial, algorithm, names) for trial in trials if trial.label not in left_out
    )
    return study


def _frozen(trial: Trial, algorithm: AlgorithmRecord, names: list[str]) -> FrozenTrial:
    """A trial in Optuna's form.

    Pruned trials are marked complete, as Optuna advises for the Wilcoxon pruner, so that they count
    in parameter importance.
    """
    params = within(algorithm.space, algorithm.in_effect(trial.params))
    return create_trial(
        values=[getattr(trial, name) for name in names],
        params=params,
        distributions=distributions({name: algorithm.space[name] for name in params}),
        user_attrs=trial.model_dump(include={"number", "state", "runs", "final_score"}),
    )


class _BatchedJournal(BaseJournalBackend):
    """Writes the journal in batches. Optuna's backend waits for the disk after every trial."""

    def __init__(self, path: Path) -> None:
        self._file = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
        self._written = 0
        self._pending: list[JournalEntry] = []

    def read_logs(self, log_number_from: int) -> list[JournalEntry]:
        """Returns unwritten entries only. That is enough, as Optuna reads after each append."""
        return self._pending[log_number_from - self._written :]

    def append_logs(self, logs: list[JournalEntry]) -> None:
        if len(self._pending) >= BATCH_ENTRIES:
            self.flush()
        self._pending += logs

    def flush(self) -> None:
        if self._pending:
            self._file.append_logs(self._pending)
        self._written += len(self._pending)
        self._pending = []


@contextmanager
def new_journal(path: Path) -> Iterator[JournalStorage]:
    """An Optuna storage for one writer, whose file is complete when the block ends."""
    batches = _BatchedJournal(path)
    yield JournalStorage(batches)
    batches.flush()
