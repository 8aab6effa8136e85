"""The comparison's runs, from the ledger into a DataFrame. Tuning runs are never read."""

import math
from collections.abc import Iterable

import pandas as pd

from gep_core.search.result import Curve
from sweeps.ledger import LedgerView, Run, Variant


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


def read_runs(view: LedgerView, labels: Iterable[str]) -> pd.DataFrame:
    """In the sweep file's order, so that nothing depends on the order in which runs ended."""
    place_of_label = {label: place for place, label in enumerate(labels)}
    place_of_scenario = {one.name: place for place, one in enumerate(view.sweep.scenarios)}
    runs = pd.DataFrame(
        _row(run)
        for run in view.runs("compare")
        if run.scenario in place_of_scenario
        and label_of(run.algorithm, run.variant) in place_of_label
    )
    if runs.empty:
        return runs
    places = runs.assign(
        scenario=runs["scenario"].map(place_of_scenario), label=runs["label"].map(place_of_label)
    )
    runs = runs.loc[places.sort_values(["scenario", "label", "seed"]).index].reset_index(drop=True)
    references = view.references()
    for column in ("optimum", "lower_bound"):
        known = {name: getattr(reference, column) for name, reference in references.items()}
        runs[column] = runs["scenario"].map(known).astype(float)
    return runs


def label_of(algorithm: str, variant: str) -> str:
    return f"{algorithm} {variant}"


def _row(run: Run) -> dict[str, object]:
    result = run.result
    return {
        "scenario": run.scenario,
        "label": label_of(run.algorithm, run.variant),
        "seed": run.seed,
        "cost": result.cost if result and result.cost is not None else math.inf,
        "failed": result is None,
        "evaluations": result.evaluations if result else math.nan,
        "cpu_seconds": result.cpu_seconds if result else math.nan,
        "curve": result.curve if result else Curve(),
        "result": result,
        "cause": run.failure.cause if run.failure else None,
    }
