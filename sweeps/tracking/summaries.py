"""The metrics of trials and variants, so that nobody has to open their replicas one by one."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from dashboards.palette import COLOURS
from sweeps.ledger import LedgerView, Run, Trial
from sweeps.tracking.entry import SUMMARY, Entry, Point, digest
from sweeps.tracking.layout import as_key, group_entry, group_id

MEDIAN_CURVE_POINTS = 40
SKIPPED_SHARE = 0.02
"""The costs of the first random plans would flatten the rest of the chart."""


class _Replicas:
    """One variant on one scenario. A failed or infeasible run counts as infinitely costly."""

    def __init__(self, longest_run: int) -> None:
        first_step = max(1, longest_run * SKIPPED_SHARE)
        steps = np.geomspace(first_step, longest_run, MEDIAN_CURVE_POINTS)
        self._steps = sorted({round(step) for step in steps})
        self._curves: list[np.ndarray] = []
        self._figures: dict[str, list[float]] = defaultdict(list)

    def add(self, run: Run) -> None:
        costs = np.full(len(self._steps), math.inf)
        if result := run.result:
            improvements = np.searchsorted(result.curve.evaluations, self._steps, side="right")
            costs = np.array((math.inf, *result.curve.cost))[improvements]
            self._figures["cpu_seconds"].append(result.cpu_seconds)
        self._curves.append(costs)
        for name, value in (("gap", run.gap), ("distance_to_bound", run.distance_to_bound)):
            self._figures[name].append(math.inf if value is None else value)

    def points(self, scenario: str) -> Iterator[Point]:
        """The UI gives each metric a chart, in a section named by the part before the slash."""
        key = as_key(scenario)
        for step, cost in zip(self._steps, np.median(self._curves, axis=0), strict=True):
            if math.isfinite(cost):
                yield Point(f"{key}/median_best_cost", float(cost), step)
        for name, values in self._figures.items():
            if math.isfinite(median := float(np.median(values))):
                yield Point(f"{key}/median_{name}", median)


def summarised_groups(view: LedgerView, parent_run_id: str) -> list[Entry]:
    """Every trial and variant that has a run, with its metrics."""
    groups = (*_trials(view, parent_run_id), *_variants(view, parent_run_id))
    return [_sealed(entry) for entry in groups]


def _trials(view: LedgerView, parent_run_id: str) -> Iterator[Entry]:
    trials = {(trial.algorithm, trial.label): trial for trial in view.trials()}
    for run in _first_of_each_group(view.runs("tune", curves=False)):
        entry = group_entry(run, view.sweep_id, parent_run_id)
        trial = trials.get((run.algorithm, run.variant))
        yield _with_trial(entry, trial) if trial else entry


def _variants(view: LedgerView, parent_run_id: str) -> Iterator[Entry]:
    replicas = {key: _Replicas(longest_run) for key, longest_run in _longest_runs(view).items()}
    for run in view.runs("compare"):
        replicas[group_id(run), run.scenario].add(run)
    points: dict[str, list[Point]] = defaultdict(list)
    for group, scenario in sorted(replicas):
        points[group] += replicas[group, scenario].points(scenario)
    # Left to itself, the UI may give two variants the same colour.
    labels = ((variant.algorithm, variant.label) for variant in view.variants())
    colours = dict(zip(labels, cycle(COLOURS)))
    for run in _first_of_each_group(view.runs("compare", curves=False)):
        entry = group_entry(run, view.sweep_id, parent_run_id)
        colour = {"mlflow.runColor": colours.get((run.algorithm, run.variant), COLOURS[-1])}
        yield replace(entry, points=tuple(points[entry.id]), tags=entry.tags | colour)


def _first_of_each_group(runs: Iterable[Run]) -> Iterable[Run]:
    firsts: dict[str, Run] = {}
    for run in runs:
        firsts.setdefault(group_id(run), run)
    return firsts.values()


def _longest_runs(view: LedgerView) -> dict[tuple[str, str], int]:
    """By variant and scenario, in evaluations. Other limits may end runs short of the budget."""
    longest: dict[tuple[str, str], int] = {}
    for run in view.runs("compare", curves=False):
        key = (group_id(run), run.scenario)
        longest[key] = max(longest.get(key, 1), run.result.evaluations if run.result else 1)
    return longest


def _with_trial(entry: Entry, trial: Trial) -> Entry:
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
