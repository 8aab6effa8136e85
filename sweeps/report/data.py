"""The data behind a report, from one snapshot of the ledger. Of tuning, only trials are read."""

import math
import sys
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from dashboards.decision import has_decisions
from dashboards.operation import stage_limits
from dashboards.palette import MOST_VARIANTS_DRAWN, Looks, assign_looks
from dashboards.phrases import counted
from dashboards.shown_plan import ShownPlan
from gep_core.exact import Reference
from gep_core.problem.plan import Plan
from gep_core.scenario import Scenario
from gep_core.search.parameters import Params
from gep_core.search.result import Curve, Result
from sweeps.colours import colour_order
from sweeps.ledger import LedgerView, RunRecord, SweepProgress, Trial, Tuned, open_ledger
from sweeps.report.ablation import read_ablation
from sweeps.report.systems import System, find_systems
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.signed_ranks import TOLERANCE
from sweeps.sweep_file.records import SweepRecord, Variant, label_of, split_budget

COLUMNS = (
    *("scenario", "label", "seed", "cost", "failed", "evaluations", "cpu_seconds", "curve"),
    *("cause", "grid_step_mw", "fails_at_exact_step", "id"),
)
MOST_PANELS = 6
MOST_ROWS_DRAWN = 100


@dataclass(frozen=True)
class BestPlan(ShownPlan):
    cost: float
    is_optimal: bool
    label: str | None
    """The variant that found it; None if only the exact solver did."""
    run: Result | None

    @property
    def shows_operation(self) -> bool:
        """Whether the report shows this plan's operation: its energy, CO2 and reliability.

        It does not for a plain thermal test system, such as the HBMO paper's, which saves loading
        the simulation.
        """
        scenario = self.scenario
        keys = [
            *(scenario.horizon.first_year, scenario.demand.hourly, scenario.season),
            *(scenario.condition, scenario.fuel, stage_limits(scenario), has_decisions(scenario)),
        ]
        return any(keys) or any(
            plant.kind != "thermal" or plant.renewable or plant.co2_t_per_mwh
            for _, plant in scenario.located_plants()
        )

    @property
    def cells(self) -> tuple[Plan, ...]:
        """The plan of each future, by which plans are compared and counted."""
        return tuple(future.plan for future in self.futures)


@dataclass(frozen=True)
class Provenance:
    """Where the runs of a report over several sweeps come from."""

    sweeps: dict[str, tuple[str, SweepRecord, int]]
    """By each sweep's title: where it was read from, its record, and its count of compared runs."""
    shared_runs: int
    aliases: dict[str, str]
    """For each variant with the same parameters as another, the label that it is shown under."""


@dataclass(frozen=True)
class SweepData:
    folder: Path
    sweep: SweepRecord
    progress: SweepProgress
    version_warnings: list[str]
    references: dict[str, Reference]
    variants: dict[str, Variant]
    runs: pd.DataFrame
    best_plans: list[BestPlan]
    seen_in_tuning: set[str]
    trials: list[Trial]
    tuned: dict[str, Tuned]
    importance: dict[str, dict[str, float]]
    ablation: pd.DataFrame = field(default_factory=pd.DataFrame)
    provenance: Provenance | None = None
    """None unless the runs come from several sweeps."""
    budget_runs: dict[int, pd.DataFrame] = field(default_factory=dict)
    """Like `runs` but without curves, for each of the other `compare.budgets`."""
    only: tuple[str, ...] = ()
    """The labels that figures are limited to, if any."""

    @cached_property
    def systems(self) -> list[System]:
        return find_systems(self)

    @property
    def solved_systems(self) -> list[System]:
        """Those that have a plan. Real systems come before plain test systems."""
        solved = (system for system in self.systems if system.plans)
        return sorted(solved, key=lambda system: not system.lead.shows_operation)

    @property
    def is_study(self) -> bool:
        """Whether the sweep is about plans: it has one algorithm, and no grid of its parameters."""
        first, *others = self.sweep.algorithms
        return bool(self.systems) and not (others or first.variants[1:] or self.provenance)

    @cached_property
    def duplicates(self) -> dict[str, str]:
        # The control comes first, so that it is never the one that is left out.
        control = self.sweep.control
        first = {label: one for label, one in self.variants.items() if label == control}
        return find_duplicates(first | self.variants)

    @cached_property
    def comparison(self) -> ComparisonStatistics | None:
        """The statistics, or None without runs. Duplicate variants are left out, to count once."""
        return self._compare(self.runs)

    @cached_property
    def by_budget(self) -> dict[int, ComparisonStatistics]:
        """The statistics at each budget that has runs, smallest first. Empty with one budget."""
        each = {budget: self._compare(runs) for budget, runs in self.budget_runs.items()}
        each |= {self.sweep.settings.main_budget: self.comparison} if each else {}
        return {budget: one for budget in sorted(each) if (one := each[budget])}

    def _compare(self, runs: pd.DataFrame) -> ComparisonStatistics | None:
        runs = runs if runs.empty else runs[~runs["label"].isin(self.duplicates)]
        if runs.empty:
            return None
        control = self.sweep.control if (runs["label"] == self.sweep.control).any() else None
        return ComparisonStatistics(runs, self.sweep.margin, control)

    @cached_property
    def algorithm_labels(self) -> dict[str, str]:
        """Each `algorithms.NAME.label` that is given, by name."""
        return {
            name: one.label for name, one in self.sweep.settings.algorithms.items() if one.label
        }

    @cached_property
    def names(self) -> dict[str, str]:
        """What figures call each variant. An algorithm's only variant takes its label alone."""
        counts = Counter(variant.algorithm for variant in self.variants.values())
        names = {label: label for label in self.variants}
        for label, variant in self.variants.items():
            if name := self.algorithm_labels.get(variant.algorithm):
                is_alone = counts[variant.algorithm] == 1
                names[label] = name if is_alone else label_of(name, variant.label)
        return names

    def params_in_effect(self, label: str) -> Params:
        variant = self.variants[label]
        return self.sweep.algorithm(variant.algorithm).in_effect(variant.params)

    def budget_text(self, budget: int) -> str:
        each = " for each variable" * bool(self.sweep.settings.evaluations_per_variable)
        return counted(budget, "evaluation") + each

    def leaders(self, most: int, only: Sequence[str] = ()) -> list[str]:
        """The control and the best of the others, or of those in `only`, in the file's order."""
        standing = self.comparison.standing if self.comparison else []
        ranked = sorted(standing, key=lambda label: label != self.sweep.control)
        chosen = [label for label in ranked if label in only or not only][:most]
        return [label for label in self.variants if label in chosen]

    @cached_property
    def looks(self) -> Looks:
        """The styles of the variants that figures show: all, or the best if there are too many."""
        order = colour_order(self.folder, self.sweep, self.variants)
        return assign_looks(self.leaders(MOST_VARIANTS_DRAWN, self.only), order, self.names)

    def drawn(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the variants that figures show."""
        return table[table["label"].isin(self.looks)]

    def in_panels(self, comparison: ComparisonStatistics, most: int = MOST_PANELS) -> pd.DataFrame:
        """The runs to draw, with a `panel` for each scenario, or one for all if over `most`."""
        progress = self.drawn(comparison.progress)
        count = progress["scenario"].nunique()
        pooled = f"All {count} scenarios together"
        return progress.assign(panel=progress["scenario"] if count <= most else pooled)


def read_sweep_data(folder: Path, *, with_importance: bool = True) -> SweepData:
    with open_ledger(folder) as view:
        variants = label_variants(view.variants())
        runs, cheapest = read_runs(view, variants)
        tuned_names = [algorithm.name for algorithm in view.sweep.tuned_algorithms]
        importance = {}
        if with_importance and tuned_names:
            from sweeps.tuning.study import parameter_importance

            importance = {name: parameter_importance(view, name) for name in tuned_names}
        return SweepData(
            folder=folder,
            sweep=view.sweep,
            progress=view.progress(),
            version_warnings=view.version_warnings(),
            references=view.references(),
            variants=variants,
            runs=runs,
            best_plans=find_best_plans(view, runs["scenario"].unique(), cheapest),
            seen_in_tuning=_seen_in_tuning(view),
            trials=[trial for name in tuned_names for trial in view.trials(name)],
            tuned=view.tuned(),
            importance=importance,
            ablation=read_ablation(view),
            budget_runs={
                budget: read_runs(view, variants, budget)[0]
                for budget in view.sweep.settings.other_budgets
            },
        )


def _seen_in_tuning(view: LedgerView) -> set[str]:
    """The names of the scenarios whose content equals that of a tuning scenario.

    Names alone would mislead: `park-14+growth=0` is the same system as `park-14`.
    """
    if not view.sweep.tuned_algorithms:
        return set()
    contents = {
        record.name: view.scenario(record.name).model_copy(update={"name": "nameless"}).digest
        for record in view.sweep.scenarios
    }
    seen = {contents[record.name] for record in view.sweep.scenarios_in("tune")}
    return {name for name, content in contents.items() if content in seen}


@dataclass(frozen=True, slots=True)
class PackedCurve:
    """A `Curve` in a quarter of the memory, since a report holds the curves of all its runs."""

    evaluations: Sequence[float]
    cpu_seconds: Sequence[float]
    cost: Sequence[float]


def label_variants(variants: Iterable[Variant]) -> dict[str, Variant]:
    """The variants by their label in tables and figures, such as "hbmo tuned"."""
    return {label_of(variant.algorithm, variant.label): variant for variant in variants}


def find_duplicates(variants: dict[str, Variant]) -> dict[str, str]:
    """Maps each variant that has the parameters of an earlier one to that one's label.

    This happens when tuning keeps the defaults, for example.
    """
    first_with: dict[object, str] = {}
    duplicates = {}
    for label, variant in variants.items():
        content = (variant.algorithm, repr(sorted(variant.params.items())))
        if (first := first_with.setdefault(content, label)) != label:
            duplicates[label] = first
    return duplicates


def read_runs(
    view: LedgerView, labels: Iterable[str], budget: int | None = None
) -> tuple[pd.DataFrame, dict[str, RunRecord]]:
    """A table of the comparison's runs, and the record of each scenario's cheapest feasible run.

    The sweep file's order sorts the rows and breaks ties, so nothing depends on when a run ended.
    With `budget`, the runs are those at that one of the other `compare.budgets`.
    """
    place_of_label = {label: place for place, label in enumerate(labels)}
    place_of_scenario = view.sweep.places("compare")
    rows, logs = [], {}
    cheapest: dict[str, RunRecord] = {}
    sort_keys: dict[str, tuple[float, int, int]] = {}
    for run in view.runs("budget", curves=False) if budget else view.runs("compare"):
        variant, its_budget = split_budget(run.variant) if budget else (run.variant, None)
        label = label_of(run.algorithm, variant)
        if (
            its_budget != budget
            or run.scenario not in place_of_scenario
            or label not in place_of_label
        ):
            continue
        rows.append((sys.intern(run.scenario), sys.intern(label), run.seed, *_outcome(run), run.id))
        if run.result and run.result.logs:
            logs[run.id] = {name: np.array(points) for name, points in run.result.logs.items()}
        if run.result and run.result.cost is not None:
            sort_key = (run.result.cost, place_of_label[label], run.seed)
            if sort_key <= sort_keys.get(run.scenario, sort_key):
                cheapest[run.scenario], sort_keys[run.scenario] = run, sort_key
    runs = pd.DataFrame(rows, columns=COLUMNS)
    if runs.empty:
        return runs, cheapest
    if logs:
        runs["logs"] = runs["id"].map(logs.get)
    places = runs.assign(
        scenario=runs["scenario"].map(place_of_scenario), label=runs["label"].map(place_of_label)
    )
    runs = runs.loc[places.sort_values(["scenario", "label", "seed"]).index].reset_index(drop=True)
    references = view.references()
    for column in ("optimum", "lower_bound"):
        known = {name: getattr(reference, column) for name, reference in references.items()}
        runs[column] = runs["scenario"].map(known).astype(float)
    runs["best_known_cost"] = runs["scenario"].map(view.best_known_costs()).astype(float)
    return runs, cheapest


def fails_at_exact_step(result: Result) -> bool:
    return bool(result.feasible and result.exact_grid and not result.exact_grid.feasible)


def _outcome(run: RunRecord) -> tuple[object, ...]:
    if (result := run.result) is None:
        cause = run.failure.cause if run.failure else None
        return math.inf, True, math.nan, math.nan, Curve(), cause, math.nan, False
    curve = result.curve
    packed = (array("d", values) for values in (curve.evaluations, curve.cpu_seconds, curve.cost))
    return (
        *(math.inf if result.cost is None else result.cost, False),
        *(result.evaluations, result.cpu_seconds, PackedCurve(*packed)),
        *(None, result.grid_step_mw or math.nan, fails_at_exact_step(result)),
    )


def find_best_plans(
    view: LedgerView, scenarios: Iterable[str], cheapest: Mapping[str, RunRecord]
) -> list[BestPlan]:
    references = view.references()
    plans = (
        _best_plan(view.scenario(name), references.get(name), cheapest.get(name))
        for name in scenarios
    )
    return [plan for plan in plans if plan]


def _best_plan(
    scenario: Scenario, reference: Reference | None, cheapest: RunRecord | None
) -> BestPlan | None:
    """The proven optimum if there is one, or else the plan of the cheapest run.

    At a coarse capacity step the run's plan is preferred, since the run also evaluates it at the
    exact step.
    """
    found = None
    if cheapest and (run := cheapest.result) and run.cost is not None:
        is_optimal = cheapest.gap is not None and cheapest.gap <= TOLERANCE
        label = label_of(cheapest.algorithm, cheapest.variant)
        found = BestPlan(scenario, run.plan, run.cost, is_optimal, label, run)
        if is_optimal or run.grid_step_mw is not None:
            return found
    if reference and reference.plan is not None and reference.optimum is not None:
        return BestPlan(scenario, reference.plan, reference.optimum, True, None, None)
    return found


def without_first_evaluations(curves: pd.DataFrame, span: float) -> pd.DataFrame:
    """Drops the curves' first evaluations, where all searches are alike, to show the rest better.

    The budgets kept span a factor of `span`, or more if a curve would otherwise vanish.
    """
    counted = curves[curves["clock"] == "evaluations"]
    ends = counted.groupby(["panel", "label"])["budget"].max()
    start = min(ends.max() / span, ends.min())
    return curves[(curves["clock"] != "evaluations") | (curves["budget"] >= start)]
