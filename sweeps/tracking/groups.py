"""The MLflow runs that summarise replicas: one for each trial, variant and tuned algorithm.

Their metrics are revised as more replicas finish.
"""

import math
import time
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np

from dashboards.palette import COLOURS
from gep_core.exact import Reference
from sweeps.colours import colour_order
from sweeps.ledger import LedgerView, RunRecord, Trial
from sweeps.ledger.records import trial_label
from sweeps.tracking.mlflow_internals import COLOUR_TAG
from sweeps.tracking.runs import (
    ID,
    KIND,
    MARK,
    MOST_NAME_CHARACTERS,
    ORDER,
    PARENT,
    SUMMARY,
    SWEEP,
    MlflowRun,
    Point,
    as_key,
    digest,
    fitted,
    group_id,
    group_run,
    in_millions,
    in_ms,
    in_percent,
    timestamp_ms,
)

MEDIAN_CURVE_POINTS = 40
SKIPPED_SHARE = 0.02
"""Curves omit this first share of a run, whose high costs would flatten the rest of the chart."""
GROWTH_BETWEEN_UPDATES = 1.2
"""Medians are recomputed when the number of runs has grown by this factor, to limit the work."""
TUNING_CURVE = "best_score_percent"


class Groups:
    """Reads a ledger as it grows, and returns the summary runs that have changed.

    MLflow's client cannot remove a curve's points. So unless `early_curves` is set, a curve is held
    back until all its runs have ended, or until the tracker's last pass.
    """

    def __init__(self, sweep_id: str, parent_run_id: str, *, early_curves: bool) -> None:
        self.ids: set[str] = set()
        self._sweep_id = sweep_id
        self._parent_run_id = parent_run_id
        self._early_curves = early_curves
        self._sequence = 0
        self._trial_runs: dict[tuple[str, str], MlflowRun] = {}
        self._reported_trials: dict[tuple[str, str], tuple[Trial | None, bool]] = {}
        self._variants: dict[str, _Variant] = {}

    def changed(
        self, view: LedgerView, read: Sequence[RunRecord], winner: str | None, *, is_last: bool
    ) -> list[MlflowRun]:
        """`winner` is the report's name for the variant to mark, such as "hbmo tuned".

        `read` are the next runs that the caller has to write, which need not be parsed twice.
        """
        for run in read:
            if run.sequence > self._sequence:
                self._add(run)
        for run in view.runs(after=self._sequence):
            self._add(run)
        trials = view.trials()
        is_last = is_last or view.state == "finished"
        changed = [
            *self._changed_variants(view, winner, is_last),
            *self._tunings(view, trials, is_last),
            *self._changed_trials(view, trials),
        ]
        self.ids.update(run.id for run in changed)
        return changed

    def _add(self, run: RunRecord) -> None:
        self._sequence = run.sequence
        if run.phase == "tune":
            if (key := (run.algorithm, run.variant)) not in self._trial_runs:
                self._trial_runs[key] = group_run(run, self._sweep_id, self._parent_run_id)
            return
        if (variant := self._variants.get(group_id(run))) is None:
            base_run = group_run(run, self._sweep_id, self._parent_run_id)
            variant = self._variants[base_run.id] = _Variant(base_run, (run.algorithm, run.variant))
        variant.run_count += 1
        variant.replicas[run.scenario].add(run)

    def _changed_trials(self, view: LedgerView, trials: list[Trial]) -> Iterator[MlflowRun]:
        by_key = {(trial.algorithm, trial.label): trial for trial in trials}
        chosen = {(name, trial_label(tuned.trial)) for name, tuned in view.tuned().items()}
        for key, base_run in self._trial_runs.items():
            trial, is_chosen = by_key.get(key), key in chosen
            if self._reported_trials.get(key) != (trial, is_chosen):
                self._reported_trials[key] = trial, is_chosen
                yield (
                    _trial_run(base_run, trial, is_chosen)
                    if trial
                    else _with_figures(base_run, (), ())
                )

    def _changed_variants(
        self, view: LedgerView, winner: str | None, is_last: bool
    ) -> Iterator[MlflowRun]:
        planned = len(view.sweep.scenarios_in("compare")) * view.sweep.seeds
        # Set the colours, since the UI may otherwise give two variants the same one.
        colours = dict(zip(colour_order(view.folder, view.sweep), cycle(COLOURS)))
        references = None
        for variant in self._variants.values():
            is_final = is_last or variant.run_count >= planned
            wins = variant.base_run.tags[KIND] == "variant" and " ".join(variant.label) == winner
            if variant.is_due(is_final) or wins != variant.is_marked:
                variant.is_marked = wins
                references = references or view.references()
                run = variant.summarise(references, with_curves=is_final or self._early_curves)
                colour = colours.get(" ".join(variant.label), COLOURS[-1])
                marks = _mark_and_order("winner" if wins else None, run.name)
                yield replace(run, tags=run.tags | marks | {COLOUR_TAG: colour})

    def _tunings(self, view: LedgerView, trials: list[Trial], is_last: bool) -> Iterator[MlflowRun]:
        ended = view.tuned()
        for algorithm, colour in zip(view.sweep.tuned_algorithms, cycle(COLOURS)):
            name = algorithm.name
            scored = [one for one in trials if one.algorithm == name and one.score is not None]
            if scored and (self._early_curves or is_last or name in ended):
                gep_id, start_ms = digest(("tuning", name)), timestamp_ms(view.started_at)
                tags = {KIND: "tuning", ID: gep_id, SWEEP: self._sweep_id, COLOUR_TAG: colour}
                tags |= {PARENT: self._parent_run_id, "gep.algorithm": fitted(name)}
                curve = list(_best_scores(scored))
                title = fitted(f"{name} tuning", MOST_NAME_CHARACTERS)
                yield _with_figures(MlflowRun(gep_id, title, tags, start_ms, start_ms), curve, ())


def is_curve(metric: str) -> bool:
    return metric.rpartition("/")[2].startswith(("median_best_", TUNING_CURVE))


def readable_metrics(scenario: str, reference: Reference | None) -> tuple[str, str]:
    """The metric names of a variant's median curve and final median on a scenario.

    The saved views show these. The UI groups metrics into sections by the part before the slash.
    """
    unit = "gap_percent" if reference and reference.optimum else "cost_millions"
    return f"{as_key(scenario)}/median_best_{unit}", f"{as_key(scenario)}/median_{unit}"


def _with_figures(
    base_run: MlflowRun, points: Sequence[Point], rounded: Sequence[Point]
) -> MlflowRun:
    """Adds metrics to a run, with a digest of them by which a change is detected.

    The digest leaves out the `rounded` copies, so that it still matches in stores of release 0.1.0.
    """
    tags = base_run.tags | {SUMMARY: digest(tuple(points))}
    return replace(
        base_run, tags=tags, points=(*points, *rounded), revised_ms=timestamp_ms(time.time())
    )


def _mark_and_order(mark: str | None, sort_key: str) -> dict[str, str]:
    return {MARK: mark, ORDER: f"0 {sort_key}"} if mark else {ORDER: f"1 {sort_key}"}


def _trial_run(base_run: MlflowRun, trial: Trial, is_chosen: bool) -> MlflowRun:
    figures = {
        "score": trial.score,
        "final_score": trial.final_score,
        "mean_cpu_seconds": trial.cpu_seconds,
        "race_runs": trial.runs,
    }
    points = [Point(name, value) for name, value in figures.items() if value is not None]
    rounded = [
        Point(name, convert(value))
        for name, convert, value in (
            ("score_percent", in_percent, trial.score),
            ("final_score_percent", in_percent, trial.final_score),
            ("mean_cpu_ms", in_ms, trial.cpu_seconds),
        )
        if value is not None
    ]
    # Tags sort as text. A score is above -1, so this is positive and has a fixed width.
    sort_key = "999" if trial.score is None else f"{1 + trial.score:013.9f}"
    tags = _mark_and_order("chosen" if is_chosen else None, sort_key)
    # The final may choose a trial that the race stopped early, and "pruned" would deny that.
    tags["gep.state"] = "chosen" if is_chosen and trial.state == "pruned" else trial.state
    return _with_figures(replace(base_run, tags=base_run.tags | tags), points, rounded)


def _best_scores(trials: list[Trial]) -> Iterator[Point]:
    """The best score so far against the number of trials, as the corners of a step curve.

    As in the report, only trials that ran the whole race count. The others' scores are estimates.
    """
    scores = [
        (trial.number + 1, trial.score)
        for trial in trials
        if trial.state == "complete" and trial.score is not None
    ]
    best = math.inf
    corners: dict[int, float] = {}
    for count, score in scores:
        if score < best:
            if corners:
                corners[count - 1] = best
            corners[count] = best = score
    if scores:
        corners[trials[-1].number + 1] = best
    return (Point(TUNING_CURVE, in_percent(score), count) for count, score in corners.items())


class _Replicas:
    """The runs of one variant on one scenario. A failed or infeasible one has infinite cost."""

    def __init__(self) -> None:
        self._longest_run = 1
        self._curves: list[tuple[array[int], array[float]]] = []
        self._figures: dict[str, array[float]] = {
            name: array("d") for name in ("cpu_seconds", "gap", "distance_to_bound", "cost")
        }

    def add(self, run: RunRecord) -> None:
        steps, costs = array("q"), array("d", [math.inf])
        if result := run.result:
            steps.extend(result.curve.evaluations)
            costs.extend(result.curve.cost)
            self._longest_run = max(self._longest_run, result.evaluations)
            self._figures["cpu_seconds"].append(result.cpu_seconds)
        self._curves.append((steps, costs))
        self._figures["cost"].append(costs[-1])
        for name, value in (("gap", run.gap), ("distance_to_bound", run.distance_to_bound)):
            self._figures[name].append(math.inf if value is None else value)

    def medians(self) -> dict[str, float]:
        found = {name: float(np.median(each)) for name, each in self._figures.items() if each}
        return {name: median for name, median in found.items() if math.isfinite(median)}

    def median_curve(self) -> list[tuple[int, float]]:
        """The median of the runs' best costs so far, at a series of evaluation counts.

        It ends with the longest run, and not at the budget, since other limits may stop runs early.
        """
        first_step = max(1, self._longest_run * SKIPPED_SHARE)
        spread = np.geomspace(first_step, self._longest_run, MEDIAN_CURVE_POINTS)
        steps = np.unique(spread.round().astype(int))
        sampled = [
            np.asarray(costs)[np.searchsorted(evaluations, steps, side="right")]
            for evaluations, costs in self._curves
        ]
        points = zip(steps.tolist(), np.median(sampled, axis=0).tolist(), strict=True)
        return [(step, cost) for step, cost in points if math.isfinite(cost)]


@dataclass
class _Variant:
    base_run: MlflowRun
    label: tuple[str, str]
    run_count: int = 0
    is_marked: bool = False
    replicas: dict[str, _Replicas] = field(default_factory=lambda: defaultdict(_Replicas))
    _reported_count: int = 0
    _has_reported_curves: bool = False

    def is_due(self, is_final: bool) -> bool:
        if is_final:
            return self.run_count > self._reported_count or not self._has_reported_curves
        return self.run_count >= GROWTH_BETWEEN_UPDATES * self._reported_count

    def summarise(self, references: dict[str, Reference], *, with_curves: bool) -> MlflowRun:
        self._reported_count, self._has_reported_curves = self.run_count, with_curves
        points: list[Point] = []
        rounded: list[Point] = []
        for scenario, replicas in sorted(self.replicas.items()):
            key, reference = as_key(scenario), references.get(scenario)
            optimum = reference.optimum if reference else None
            curve_name, _ = readable_metrics(scenario, reference)
            for step, cost in replicas.median_curve() if with_curves else ():
                points.append(Point(f"{key}/median_best_cost", cost, step))
                shown = in_percent(cost / optimum - 1) if optimum else in_millions(cost)
                rounded.append(Point(curve_name, shown, step))
            for name, median in replicas.medians().items():
                if name != "cost":
                    points.append(Point(f"{key}/median_{name}", median))
                rounded_name, convert = _ROUNDED[name]
                rounded.append(Point(f"{key}/median_{rounded_name}", convert(median)))
        return _with_figures(self.base_run, points, rounded)


_ROUNDED = {
    "cpu_seconds": ("cpu_ms", in_ms),
    "gap": ("gap_percent", in_percent),
    "distance_to_bound": ("distance_to_bound_percent", in_percent),
    "cost": ("cost_millions", in_millions),
}
