"""The report's tables as DataFrames. Their names and columns are public."""

from collections.abc import Callable

import pandas as pd

from sweeps.ledger.records import DEFAULT, TUNED
from sweeps.reporting.findings import Findings
from sweeps.reporting.runs import label_of
from sweeps.statistics import anytime
from sweeps.statistics.comparison import Comparison
from sweeps.statistics.summary import summarise, summarise_variants, typical_excess


def all_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    comparison = findings.comparison
    with_progress = comparison if comparison and not comparison.progress.empty else None
    return {
        "summary": summary(findings),
        **_made_from(comparison, TESTS),
        **_made_from(with_progress, PROGRESS),
        "scenarios": scenarios(findings),
        "parameters": parameters(findings),
        "failures": failures(findings),
        "tuning": tuning(findings),
        "trials": trials(findings),
        "importance": importance(findings),
        "plans": plans(findings),
        "capacity": capacity(findings),
    }


def standing(comparison: Comparison) -> pd.DataFrame:
    return summarise_variants(comparison.progress, comparison.ranks, comparison.standing)


def _ranks(comparison: Comparison) -> pd.DataFrame:
    return comparison.ranks.rename_axis(index="scenario", columns=None).reset_index()


Makers = dict[str, Callable[[Comparison], pd.DataFrame]]

TESTS: Makers = {
    "overall": lambda comparison: comparison.overall,
    "pairs": lambda comparison: comparison.pairs,
    "ranks": _ranks,
}
PROGRESS: Makers = {
    "standing": standing,
    "convergence": lambda comparison: anytime.convergence(
        comparison.progress, "scenario", points=20
    ),
    "targets": lambda comparison: anytime.targets_reached(comparison.progress),
    "running_times": lambda comparison: anytime.running_times(comparison.progress),
}


def _made_from(comparison: Comparison | None, makers: Makers) -> dict[str, pd.DataFrame]:
    return {
        name: make(comparison) if comparison else pd.DataFrame() for name, make in makers.items()
    }


def summary(findings: Findings) -> pd.DataFrame:
    if findings.runs.empty:
        return pd.DataFrame()
    table = summarise(findings.runs)
    variants = [findings.variants[label] for label in table["label"]]
    table.insert(2, "algorithm", [variant.algorithm for variant in variants])
    table.insert(3, "variant", [variant.label for variant in variants])
    return table


def scenarios(findings: Findings) -> pd.DataFrame:
    best_plans = {best.scenario.name: best for best in findings.best_plans}
    rows = []
    for record in findings.sweep.scenarios_in("compare"):
        reference, best = findings.references.get(record.name), best_plans.get(record.name)
        run = best.run if best else None
        exact_grid = run.exact_grid if run else None
        rows.append(
            {
                "scenario": record.name,
                "base": record.base,
                "used_in_tuning": record.name in findings.seen_in_tuning,
                "status": reference.status if reference else "unknown",
                "optimum": reference.optimum if reference else None,
                "lower_bound": reference.lower_bound if reference else None,
                "best_cost": best.cost if best else None,
                "grid_step_mw": run.grid_step_mw if run else None,
                "exact_grid_cost": exact_grid.cost if exact_grid else None,
                "exact_grid_feasible": exact_grid.feasible if exact_grid else None,
                "file": record.file,
            }
        )
    figures = ["optimum", "lower_bound", "best_cost", "grid_step_mw", "exact_grid_cost"]
    return pd.DataFrame(rows).astype(dict.fromkeys(figures, float) if rows else {})


def parameters(findings: Findings) -> pd.DataFrame:
    rows = [
        (label, name, value)
        for label, variant in findings.variants.items()
        for name, value in variant.params.items()
    ]
    return pd.DataFrame(rows, columns=["label", "parameter", "value"], dtype=object)


def failures(findings: Findings) -> pd.DataFrame:
    if findings.runs.empty:
        return pd.DataFrame()
    failed = findings.runs[findings.runs["failed"]]
    return failed.groupby(["label", "cause"], sort=False).size().reset_index(name="runs")


def tuning(findings: Findings) -> pd.DataFrame:
    """Defaults against tuned sets in the comparison, apart for the scenarios that tuning saw."""
    if findings.comparison is None:
        return pd.DataFrame()
    progress = findings.comparison.progress
    is_seen = progress["scenario"].isin(findings.seen_in_tuning)
    rows = []
    for algorithm in findings.tuned:
        labels = [label_of(algorithm, variant) for variant in (DEFAULT, TUNED)]
        labels = [findings.twins.get(label, label) for label in labels]
        for was_seen, runs in progress.groupby(is_seen, sort=False):
            medians = typical_excess(runs)
            if all(label in medians for label in labels):
                rows.append((algorithm, was_seen, runs["scenario"].nunique(), *medians[labels]))
    columns = ["algorithm", "used_in_tuning", "scenarios", "default_excess", "tuned_excess"]
    return pd.DataFrame(rows, columns=columns)


def trials(findings: Findings) -> pd.DataFrame:
    chosen = {(tuned.algorithm, tuned.trial) for tuned in findings.tuned.values()}
    table = pd.DataFrame(
        {
            **trial.model_dump(exclude={"params"}),
            "chosen": (trial.algorithm, trial.number) in chosen,
            **{f"params.{name}": value for name, value in trial.params.items()},
        }
        for trial in findings.trials
    )
    figures = ["score", "cpu_seconds", "final_score"] if findings.trials else []
    return table.rename(columns={"number": "trial"}).astype(dict.fromkeys(figures, float))


def importance(findings: Findings) -> pd.DataFrame:
    rows = [
        (algorithm, name, share)
        for algorithm, shares in findings.importance.items()
        for name, share in shares.items()
    ]
    return pd.DataFrame(rows, columns=["algorithm", "parameter", "importance"])


def plans(findings: Findings) -> pd.DataFrame:
    rows = [
        (best.scenario.name, stage, candidate.name, candidate.fuel, units)
        for best in findings.best_plans
        for stage, builds in enumerate(best.plan, start=1)
        for candidate, units in zip(best.scenario.candidate, builds, strict=True)
    ]
    return pd.DataFrame(rows, columns=["scenario", "stage", "candidate", "fuel", "units"])


def capacity(findings: Findings) -> pd.DataFrame:
    rows = [row for best in findings.best_plans for row in best.capacity_rows()]
    columns = ["scenario", "stage", "fuel", "capacity_mw", "built_mw", "peak_mw"]
    return pd.DataFrame(rows, columns=columns)
