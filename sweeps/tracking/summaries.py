"""The metrics of trials and variants, so that nobody has to open their replicas one by one."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweeps.ledger import LedgerView, Run, Trial
from sweeps.tracking.entry import SUMMARY, Entry, Point, digest
from sweeps.tracking.layout import as_key, group_entry, group_id

MEDIAN_CURVE_POINTS = 40


class _Replicas:
    """One variant on one scenario. A failed or infeasible run counts as infinitely costly."""

    def __init__(self, steps: list[int]) -> None:
        self._steps = steps
        self._curves: list[np.ndarray] = []
        self._figures: dict[str, list[float]] = defaultdict(list)
        self._longest_run = 0

    def add(self, run: Run) -> None:
        costs = np.full(len(self._steps), math.inf)
        if result := run.result:
            improvements = np.searchsorted(result.curve.evaluations, self._steps, side="right")
            costs = np.array((math.inf, *result.curve.cost))[improvements]
            self._longest_run = max(self._longest_run, result.evaluations)
            self._figures["cpu_seconds"].append(result.cpu_seconds)
        self._curves.append(costs)
        for name, value in (("gap", run.gap), ("distance_to_bound", run.distance_to_bound)):
            self._figures[name].append(math.inf if value is None else value)

    def points(self, scenario: str) -> Iterator[Point]:
        """The UI gives each metric a chart, in a section named by the part before the slash."""
        key = as_key(scenario)
        for step, cost in zip(self._steps, np.median(self._curves, axis=0), strict=True):
            if math.isfinite(cost):
                yield Point(f"median_best_cost/{key}", float(cost), min(step, self._longest_run))
            if step >= self._longest_run:
                break
        for name, values in self._figures.items():
            if math.isfinite(median := float(np.median(values))):
                yield Point(f"median_{name}/{key}", median)


def summarised_groups(view: LedgerView, parent_run_id: str) -> list[Entry]:
    """Every trial and variant that has a run, with its metrics."""
    budget = view.sweep.settings.evaluations
    steps = sorted({round(step) for step in np.geomspace(1, budget, MEDIAN_CURVE_POINTS)})
    trials = {(trial.algorithm, trial.number): trial for trial in view.trials()}
    groups: dict[str, Entry] = {}
    compared: dict[tuple[str, str], _Replicas] = defaultdict(lambda: _Replicas(steps))
    for run in view.runs("tune", curves=False):
        if group_id(run) not in groups:
            trial = None if run.trial is None else trials.get((run.algorithm, run.trial))
            groups[group_id(run)] = _with_trial(
                group_entry(run, view.sweep_id, parent_run_id), trial
            )
    for run in view.runs("compare"):
        if (group := group_id(run)) not in groups:
            groups[group] = group_entry(run, view.sweep_id, parent_run_id)
        compared[group, run.scenario].add(run)
    for (group, scenario), replicas in sorted(compared.items()):
        entry = groups[group]
        groups[group] = replace(entry, points=(*entry.points, *replicas.points(scenario)))
    return [_sealed(entry) for entry in groups.values()]


def _with_trial(entry: Entry, trial: Trial | None) -> Entry:
    if trial is None:
        return entry
    figures = {
        "score": trial.score,
        "final_score": trial.final_score,
        "mean_cpu_seconds": trial.cpu_seconds,
        "race_runs": trial.runs,
    }
    points = tuple(Point(name, value) for name, value in figures.items() if value is not None)
    return replace(entry, points=points, tags={**entry.tags, "gep.state": trial.state})


def _sealed(entry: Entry) -> Entry:
    """MLflow cannot take a metric back, so a tag says which figures a run has been given."""
    return replace(entry, tags={**entry.tags, SUMMARY: digest(entry.points)})
