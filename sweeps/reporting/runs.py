"""The comparison's runs, from the ledger into a DataFrame. Tuning runs are never read."""

import math
import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from gep_core.search.result import Curve, Result
from sweeps.ledger import LedgerView, Run, Variant

COLUMNS = (
    *("scenario", "label", "seed", "cost", "failed", "evaluations", "cpu_seconds", "curve"),
    *("cause", "grid_step_mw", "breaks_exact_grid"),
)


@dataclass(frozen=True, slots=True)
class PackedCurve:
    """A `Curve` in a quarter of the memory, since a report holds that of every run."""

    evaluations: Sequence[float]
    cpu_seconds: Sequence[float]
    cost: Sequence[float]


def label_variants(variants: Iterable[Variant]) -> dict[str, Variant]:
    """By the name that a variant has in every table and figure, such as "hbmo tuned"."""
    return {label_of(variant.algorithm, variant.label): variant for variant in variants}


def find_twins(variants: dict[str, Variant]) -> dict[str, str]:
    """Each variant that repeats an earlier one, as when tuning keeps the defaults, and that one."""
    first_with: dict[object, str] = {}
    twins = {}
    for label, variant in variants.items():
        content = (variant.algorithm, frozenset(variant.params.items()))
        if (first := first_with.setdefault(content, label)) != label:
            twins[label] = first
    return twins


def read_runs(view: LedgerView, labels: Iterable[str]) -> tuple[pd.DataFrame, dict[str, Run]]:
    """All runs, and in full each scenario's cheapest feasible one.

    Rows and ties go by the sweep file's order, so that nothing depends on when a run ended.
    """
    place_of_label = {label: place for place, label in enumerate(labels)}
    place_of_scenario = {one.name: place for place, one in enumerate(view.sweep.scenarios)}
    rows = []
    cheapest: dict[str, Run] = {}
    merits: dict[str, tuple[float, int, int]] = {}
    for run in view.runs("compare"):
        label = label_of(run.algorithm, run.variant)
        if run.scenario not in place_of_scenario or label not in place_of_label:
            continue
        rows.append((sys.intern(run.scenario), sys.intern(label), run.seed, *_outcome(run)))
        if run.result and run.result.cost is not None:
            merit = (run.result.cost, place_of_label[label], run.seed)
            if merit <= merits.get(run.scenario, merit):
                cheapest[run.scenario], merits[run.scenario] = run, merit
    runs = pd.DataFrame(rows, columns=COLUMNS)
    if runs.empty:
        return runs, cheapest
    places = runs.assign(
        scenario=runs["scenario"].map(place_of_scenario), label=runs["label"].map(place_of_label)
    )
    runs = runs.loc[places.sort_values(["scenario", "label", "seed"]).index].reset_index(drop=True)
    references = view.references()
    for column in ("optimum", "lower_bound"):
        known = {name: getattr(reference, column) for name, reference in references.items()}
        runs[column] = runs["scenario"].map(known).astype(float)
    return runs, cheapest


def label_of(algorithm: str, variant: str) -> str:
    return f"{algorithm} {variant}"


def breaks_exact_grid(result: Result) -> bool:
    return bool(result.feasible and result.exact_grid and not result.exact_grid.feasible)


def _outcome(run: Run) -> tuple[object, ...]:
    if (result := run.result) is None:
        cause = run.failure.cause if run.failure else None
        return math.inf, True, math.nan, math.nan, Curve(), cause, math.nan, False
    curve = result.curve
    packed = (array("d", values) for values in (curve.evaluations, curve.cpu_seconds, curve.cost))
    return (
        *(math.inf if result.cost is None else result.cost, False),
        *(result.evaluations, result.cpu_seconds, PackedCurve(*packed)),
        *(None, result.grid_step_mw or math.nan, breaks_exact_grid(result)),
    )
