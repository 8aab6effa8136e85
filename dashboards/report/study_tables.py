"""The tables on scenarios, tuning, plans and parameters, as they are shown."""

import math

import pandas as pd

from dashboards.report.columns import numbers, text
from dashboards.report.document import Table
from dashboards.wording import UNKNOWN, millions, percent, settings, significant

STATUSES = {
    "optimal": "the optimum",
    "bounded": "a lower bound",
    "infeasible": "that no plan is feasible",
    "unknown": "nothing",
}


def scenarios(table: pd.DataFrame) -> Table:
    columns = [
        text("Scenario", table["scenario"]),
        text("Used in tuning", map(_yes_or_no, table["used_in_tuning"])),
        text("Proven", table["status"].map(STATUSES)),
        numbers("Best known cost (M$)", table["best_cost"], millions),
    ]
    bounds = table["lower_bound"].where(table["optimum"].isna())
    if bounds.notna().any():
        columns.append(numbers("Lower bound (M$)", bounds, millions))
    if table["grid_step_mw"].notna().any():
        columns += [
            numbers("Grid step (MW)", table["grid_step_mw"], _step),
            numbers("Cost on the exact grid (M$)", table["exact_grid_cost"], millions),
            text("Feasible on the exact grid", map(_yes_or_no, table["exact_grid_feasible"])),
        ]
    return Table("scenarios", "scenarios", "The scenarios", "Costs are discounted.", columns)


def failures(table: pd.DataFrame) -> Table:
    columns = [
        text("Variant", table["label"]),
        numbers("Runs", table["runs"]),
        text("Cause", table["cause"]),
    ]
    return Table("failures", "failures", "Failed runs", "They rank last in every test.", columns)


def tuning(table: pd.DataFrame) -> Table:
    groups = zip(table["scenarios"], table["used_in_tuning"], strict=True)
    columns = [
        text("Algorithm", table["algorithm"]),
        text(
            "Scenarios",
            [f"{count} {'seen' if seen else 'not seen'} in tuning" for count, seen in groups],
        ),
        numbers("Defaults", table["default_excess"], percent),
        numbers("Tuned", table["tuned_excess"], percent),
    ]
    note = (
        "Cost above the proven optimum or, without one, the best found, in the comparison's runs:"
        " the median of the scenarios' medians. Scenarios that tuning never saw show whether a gain"
        " carries over."
    )
    return Table("tuning", "tuning", "What tuning gained on fresh seeds", note, columns)


def front(trials: pd.DataFrame) -> Table:
    columns = [
        text("Algorithm", trials["algorithm"]),
        numbers("Trial", trials["trial"]),
        numbers("Score", trials["score"], percent),
        numbers("CPU time (s)", trials["cpu_seconds"], significant),
    ]
    note = "Export one with: gep export DIR --algorithm NAME --trial NUMBER --out FILE."
    return Table("front", "trials", "The trials on the front", note, columns)


def plans(table: pd.DataFrame) -> Table:
    units = table.pivot_table("units", ["scenario", "candidate"], "stage", "sum", sort=False)
    units = units.sort_index(axis="columns")
    columns = [
        text("Scenario", units.index.get_level_values("scenario")),
        text("Candidate", units.index.get_level_values("candidate")),
        *(numbers(str(stage), units[stage], _units) for stage in units),
    ]
    return Table("plans", "plans", "Units built", "A column is a stage.", columns)


def parameters(table: pd.DataFrame) -> Table:
    by_label = {
        label: settings(dict(zip(rows["parameter"], rows["value"], strict=True)))
        for label, rows in table.groupby("label", sort=False)
    }
    columns = [text("Variant", by_label), text("Parameters", by_label.values())]
    note = "Rounded here; the CSV file has every digit."
    return Table("parameters", "parameters", "Each variant's parameters", note, columns)


def _yes_or_no(answer: bool | None) -> str:
    return UNKNOWN if answer is None else "yes" if answer else "no"


def _step(step_mw: float) -> str:
    return UNKNOWN if math.isnan(step_mw) else f"{step_mw:g}"


def _units(count: float) -> str:
    return "" if math.isnan(count) else f"{count:.0f}"
