"""The report's tables as DataFrames. Their names and columns are public."""

from collections.abc import Callable
from operator import attrgetter

import pandas as pd

from dashboards.operation import STAGE_LIMIT_KEYS, fuel_by_plant, stage_context
from dashboards.shown_plan import PlanInFuture
from gep_core.scenario import Candidate, Existing
from sweeps.report.data import Provenance, SweepData
from sweeps.report.drivers import drivers
from sweeps.report.regret import first_stage, regret_table, worst_cases
from sweeps.report.trade_offs import trade_offs
from sweeps.statistics import anytime
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.mean_costs import mean_costs, wins
from sweeps.statistics.summary import summarise, summarise_variants, typical_excess
from sweeps.sweep_file.records import DEFAULT, TUNED, label_of


def all_tables(data: SweepData) -> dict[str, pd.DataFrame]:
    comparison = data.comparison
    with_progress = comparison if comparison and not comparison.progress.empty else None
    regret = regret_table(data)
    return {
        "summary": summary(data),
        **_made_from(comparison, TESTS),
        **_made_from(with_progress, PROGRESS),
        "budgets": budgets(data),
        "scenarios": scenarios(data),
        "parameters": parameters(data),
        "failures": failures(data),
        "tuning": tuning(data),
        "trials": trials(data),
        "importance": importance(data),
        "ablation": data.ablation,
        "plans": _decisions(data, Candidate, "candidate"),
        "closures": _decisions(data, Existing, "plant"),
        "futures": futures(data),
        "capacity": capacity(data),
        "operation": operation(data),
        "energy": energy(data),
        "trade_offs": trade_offs(data.systems),
        "drivers": drivers(data.systems),
        "regret": regret,
        "worst_cases": worst_cases(regret),
        "first_stage": first_stage(data),
        **({"sweeps": sweeps(data.provenance)} if data.provenance else {}),
    }


def standing(comparison: ComparisonStatistics) -> pd.DataFrame:
    return summarise_variants(comparison.progress, comparison.ranks, comparison.standing)


def _ranks(comparison: ComparisonStatistics) -> pd.DataFrame:
    return comparison.ranks.rename_axis(index="scenario", columns=None).reset_index()


Makers = dict[str, Callable[[ComparisonStatistics], pd.DataFrame]]

TESTS: Makers = {
    "overall": lambda comparison: comparison.at_equal_budget.overall,
    "equal_cpu_time": lambda comparison: comparison.at_equal_time.overall,
    "pairs": lambda comparison: comparison.pairs,
    "ranks": _ranks,
    "mean_costs": mean_costs,
    "wins": wins,
}
PROGRESS: Makers = {
    "standing": standing,
    "convergence": lambda comparison: anytime.convergence(
        comparison.progress, "scenario", points=20
    ),
    "targets": lambda comparison: anytime.targets_reached(comparison.progress),
    "running_times": lambda comparison: anytime.running_times(comparison.progress),
}


def _made_from(comparison: ComparisonStatistics | None, makers: Makers) -> dict[str, pd.DataFrame]:
    return {
        name: make(comparison) if comparison else pd.DataFrame() for name, make in makers.items()
    }


def summary(data: SweepData) -> pd.DataFrame:
    if data.runs.empty:
        return pd.DataFrame()
    table = summarise(data.runs)
    variants = [data.variants[label] for label in table["label"]]
    table.insert(2, "algorithm", [variant.algorithm for variant in variants])
    table.insert(3, "variant", [variant.label for variant in variants])
    return table


def budgets(data: SweepData) -> pd.DataFrame:
    tables = {budget: one.at_equal_budget.overall for budget, one in data.by_budget.items()}
    if not (tables := {budget: table for budget, table in tables.items() if not table.empty}):
        return pd.DataFrame()
    return pd.concat(tables, names=["budget"]).reset_index("budget").reset_index(drop=True)


def scenarios(data: SweepData) -> pd.DataFrame:
    best_plans = {best.scenario.name: best for best in data.best_plans}
    rows = []
    for record in data.sweep.scenarios_in("compare"):
        reference, best = data.references.get(record.name), best_plans.get(record.name)
        run = best.run if best else None
        exact_grid = run.exact_grid if run else None
        rows.append(
            {
                "scenario": record.name,
                "base": record.base,
                "used_in_tuning": record.name in data.seen_in_tuning,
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


def parameters(data: SweepData) -> pd.DataFrame:
    rows = [
        (label, name, _shown(value))
        for label in data.variants
        for name, value in data.params_in_effect(label).items()
    ]
    return pd.DataFrame(rows, columns=["label", "parameter", "value"], dtype=object)


def _shown(value: object) -> object:
    """Writes None as text, since an empty cell means that the algorithm has no such parameter."""
    return "None" if value is None else value


def failures(data: SweepData) -> pd.DataFrame:
    if data.runs.empty:
        return pd.DataFrame()
    failed = data.runs[data.runs["failed"]]
    return failed.groupby(["label", "cause"], sort=False).size().reset_index(name="runs")


def tuning(data: SweepData) -> pd.DataFrame:
    """Default against tuned parameters, separately for scenarios used and not used in tuning."""
    if data.comparison is None:
        return pd.DataFrame()
    progress = data.comparison.progress
    is_seen = progress["scenario"].isin(data.seen_in_tuning)
    rows = []
    for algorithm in data.tuned:
        labels = [label_of(algorithm, variant) for variant in (DEFAULT, TUNED)]
        labels = [data.duplicates.get(label, label) for label in labels]
        for was_seen, runs in progress.groupby(is_seen, sort=False):
            medians = typical_excess(runs)
            if all(label in medians for label in labels):
                rows.append((algorithm, was_seen, runs["scenario"].nunique(), *medians[labels]))
    columns = ["algorithm", "used_in_tuning", "scenarios", "default_excess", "tuned_excess"]
    return pd.DataFrame(rows, columns=columns)


def trials(data: SweepData) -> pd.DataFrame:
    chosen = {(tuned.algorithm, tuned.trial) for tuned in data.tuned.values()}
    table = pd.DataFrame(
        {
            **trial.model_dump(exclude={"params"}),
            "chosen": (trial.algorithm, trial.number) in chosen,
            **{f"params.{name}": _shown(value) for name, value in trial.params.items()},
        }
        for trial in data.trials
    )
    figures = ["score", "cpu_seconds", "final_score"] if data.trials else []
    return table.rename(columns={"number": "trial"}).astype(dict.fromkeys(figures, float))


def importance(data: SweepData) -> pd.DataFrame:
    rows = [
        (algorithm, name, share)
        for algorithm, shares in data.importance.items()
        for name, share in shares.items()
    ]
    return pd.DataFrame(rows, columns=["algorithm", "parameter", "importance"])


def _futures(data: SweepData, *, with_operation: bool = False) -> list[tuple[str, PlanInFuture]]:
    """Each best plan in each of its futures, after the name of its scenario."""
    plans = (best for best in data.best_plans if not with_operation or best.shows_operation)
    return [(best.scenario.name, future) for best in plans for future in best.futures]


def _decisions(data: SweepData, kind: type, plant_column: str) -> pd.DataFrame:
    rows = [
        (scenario, stage, plant.name, plant.fuel, units, future.name)
        for scenario, future in _futures(data)
        for stage, plant, units in future.decisions()
        if isinstance(plant, kind)
    ]
    return pd.DataFrame(
        rows, columns=["scenario", "stage", plant_column, "fuel", "units", "future"]
    )


def futures(data: SweepData) -> pd.DataFrame:
    parts = ["cost", "investment", "operation", "salvage"]
    rows = [
        (scenario, future.name, future.probability, *attrgetter(*parts)(future.evaluated))
        for scenario, future in _futures(data)
        if future.name
    ]
    return pd.DataFrame(rows, columns=["scenario", "future", "probability", *parts])


def capacity(data: SweepData) -> pd.DataFrame:
    rows = [
        (scenario, *row, future.name, future.probability)
        for scenario, future in _futures(data)
        for row in future.capacity_rows()
    ]
    columns = ["scenario", "stage", "fuel", "capacity_mw", "built_mw", "peak_mw", "closed_mw"]
    return pd.DataFrame(rows, columns=[*columns, "future", "probability"])


def operation(data: SweepData) -> pd.DataFrame:
    figures = [
        *("demand_mwh", "co2_t", "renewable_share", "curtailed_mwh", "storage_output_mwh"),
        *("storage_loss_mwh", "lolp", "lole_hours", "eens_mwh"),
    ]
    costs = [
        *("investment_cost", "fixed_cost", "variable_cost", "unserved_energy_cost"),
        *("cost_per_mwh", "co2_shadow_price_per_t"),
    ]
    rows = [
        {"scenario": scenario, "stage": index + 1, "future": future.name}
        | stage_context(future.scenario, index)
        | {name: getattr(stage, name) for name in (*figures, "lole_days", *costs)}
        for scenario, future in _futures(data, with_operation=True)
        for index, stage in enumerate(future.evaluated.stages)
    ]
    columns = ["scenario", "stage", "first_year", "last_year", *figures, *STAGE_LIMIT_KEYS]
    table = pd.DataFrame(rows, columns=[*columns, "lole_days", "future", *costs])
    return table.astype({"lole_days": float, "co2_shadow_price_per_t": float})


def energy(data: SweepData) -> pd.DataFrame:
    rows = [
        (scenario, number, name, fuel, stage.plant_energy_mwh[name], future.name)
        for scenario, future in _futures(data, with_operation=True)
        for name, fuel in fuel_by_plant(future.scenario).items()
        for number, stage in enumerate(future.evaluated.stages, start=1)
    ]
    return pd.DataFrame(
        rows, columns=["scenario", "stage", "plant", "fuel", "energy_mwh", "future"]
    )


def sweeps(provenance: Provenance) -> pd.DataFrame:
    rows = [(title, place, runs) for title, (place, _, runs) in provenance.sweeps.items()]
    return pd.DataFrame(rows, columns=["sweep", "place", "runs"])
