"""Tuned parameter sets for export, each with the sweep, scenarios and budget that produced it."""

import shlex
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gep_core.errors import GepError, InputError, suggestion
from gep_core.search.catalog import is_provided
from gep_core.search.parameter_sets import ParameterSet
from sweeps.folder import INPUTS_FOLDER
from sweeps.ledger import LedgerView, Trial, Tuned, open_ledger
from sweeps.sweep_file.records import TUNED, AlgorithmRecord

_GAP = "mean gap to the proven optimum"
_SCORE = (
    "mean of cost / anchor - 1 (the anchor is the proven optimum, or else the first feasible "
    "tuning run's cost; an infeasible run scores 2 to 3, a failed one 4)"
)


def load_tuned(folder: Path | str) -> dict[str, ParameterSet]:
    """Reads the parameter sets that a sweep's tuning chose.

    Args:
        folder: The sweep's folder. The sweep may still be running.

    Returns:
        Each algorithm's tuned set, by the algorithm's name in the sweep file. A set has its
        `params`, its score, the defaults' score and a verdict on whether tuning helped. Algorithms
        that are not tuned, or whose tuning has not ended, are left out.

    Raises:
        InputError: If the folder holds no sweep that this release can open.
        GepError: If reading the sweep's database fails.
    """
    with open_ledger(folder) as view:
        return dict(zip(view.tuned(), parameter_sets(view), strict=True))


def parameter_sets(view: LedgerView) -> list[ParameterSet]:
    return [_tuned_set(view, tuned) for tuned in view.tuned().values()]


def choose_sets(view: LedgerView, algorithm: str | None, trial: int | None) -> list[ParameterSet]:
    """The sets that `gep export` writes. If there are none, raises an error that says why."""
    tunable = [one.name for one in view.sweep.tuned_algorithms]
    if not tunable:
        raise InputError(
            f"The sweep in {view.folder} tunes nothing. Add a [tune] table to its file, with an "
            "algorithm that has parameters, and run it again."
        )
    if algorithm is not None and algorithm not in tunable:
        remedy = suggestion(algorithm, tunable)
        raise InputError(f"The sweep in {view.folder} does not tune {algorithm!r}. {remedy}")
    names = [algorithm] if algorithm else tunable
    if trial is not None:
        if len(names) > 1:
            raise InputError(f"--trial needs --algorithm. Choose from: {', '.join(names)}.")
        return [_trial_set(view, names[0], trial)]
    tuned = view.tuned()
    if unfinished := [name for name in names if name not in tuned]:
        remedy = "Wait for it" if view.state == "running" else "Resume the sweep"
        if tuned:
            remedy += f", or pick with --algorithm one that has: {', '.join(tuned)}"
        raise GepError(f"The tuning of {', '.join(unfinished)} has not ended. {remedy}.")
    return [_tuned_set(view, tuned[name]) for name in names]


def how_to_solve(view: LedgerView, sets: Sequence[ParameterSet], file: Path) -> Iterator[str]:
    """For each algorithm of the sets in `file`: the `gep solve` command that runs its set."""
    for name, count in Counter(each.algorithm for each in sets).items():
        if count > 1:
            yield f"It has {count} sets for {name}. To run one, export it alone with --algorithm."
            continue
        version = next(each.algorithm_version for each in sets if each.algorithm == name)
        tuned = view.sweep.tuned_algorithms
        algorithm = next(one for one in tuned if (one.own_name, one.version) == (name, version))
        source = _source_of(view, algorithm)
        named = [] if len(sets) == 1 and is_provided(source) else ["--algorithm", source]
        command = shlex.join(["gep", "solve", "SCENARIO", *named, "--params", str(file)])
        has_data = any(not listed.endswith(".py") for listed, _ in algorithm.origin.files)
        yield f"Run {name}{', from the folder that has its data,' * has_data} with: {command}"


def _source_of(view: LedgerView, algorithm: AlgorithmRecord) -> str:
    """For a user's file this is the sweep's copy, since the original may have moved or changed."""
    from sweeps.sweep_file.packing import SWEEP_FILE  # Slow to import.

    inputs = view.folder / INPUTS_FOLDER
    if algorithm.origin.code is not None:
        with suppress(OSError, ValueError, KeyError):
            tables = tomllib.loads((inputs / SWEEP_FILE).read_text("utf-8"))["algorithms"]
            return str(inputs / tables[algorithm.name]["source"])
    return algorithm.origin.source


def _score(view: LedgerView) -> str:
    tune = view.sweep.settings.tune
    return (
        f"area under the convergence curve, as the {_SCORE}" if tune and tune.is_anytime else _SCORE
    )


def _tuned_set(view: LedgerView, tuned: Tuned) -> ParameterSet:
    meaning = f"{_GAP if tuned.score_is_gap else _score(view)} on {tuned.final_runs} fresh runs"
    figures = tuned.model_dump(include={"score", "default_score", "helped", "verdict"})
    return _with_provenance(view, tuned, TUNED, figures | {"score_meaning": meaning})


def _trial_set(view: LedgerView, algorithm: str, number: int) -> ParameterSet:
    trials = {trial.number: trial for trial in view.trials(algorithm) if trial.score is not None}
    if number not in trials:
        raise InputError(
            f"--trial is {number}, but {algorithm} has no such scored trial. "
            "`gep status` lists the front, and `gep results` every trial."
        )
    trial = trials[number]
    figures = {
        "score": trial.score,
        "default_score": trials[0].score,
        "cpu_seconds": trial.cpu_seconds,
        "score_meaning": f"{_score(view)} on {trial.runs} runs of the race",
        "verdict": "Picked by its number. Its score is the race's, and partly luck.",
    }
    return _with_provenance(view, trial, trial.label, figures)


def _with_provenance(
    view: LedgerView, chosen: Tuned | Trial, variant: str, figures: Mapping[str, object]
) -> ParameterSet:
    sweep = view.sweep
    algorithm = sweep.algorithm(chosen.algorithm)
    if algorithm.name != algorithm.own_name:
        # A sweep may tune one algorithm under several names, whose sets must be told apart.
        variant = f"{algorithm.name} {variant}"
    provenance = {
        "algorithm": algorithm.own_name,
        "algorithm_version": algorithm.version,
        "variant": variant,
        "params": chosen.params,
        "sweep": sweep.name,
        "scenarios": view.tuned_on(algorithm.name),
        "tuning_runs": sweep.settings.tune.runs if sweep.settings.tune else None,
        "budget": sweep.settings.limits,
        "versions": sweep.versions,
    }
    return ParameterSet.model_validate({**provenance, **figures})
