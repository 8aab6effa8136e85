"""A sweep's runs as tables: the rows of `gep results` and `results.csv`, and the runs' curves."""

import csv
import json
import math
from array import array
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboards.escaping import cell_text
from gep_core.problem.plan import plan_text
from sweeps.ledger import LedgerView, RunRecord, open_ledger
from sweeps.sweep_file.records import split_budget

if TYPE_CHECKING:
    import pandas as pd

ResultRow = dict[str, Any]

COLUMNS = (
    *("id", "phase", "algorithm", "variant", "trial", "scenario", "seed", "params"),
    *("feasible", "cost", "gap", "distance_to_bound", "plan", "evaluations", "cpu_seconds"),
    *("stopped_by", "grid_step_mw", "exact_grid", "failure", "budget", "scenario_file"),
    "distance_to_best_known",
)
PLACE_COLUMNS = ("id", "phase", "algorithm", "variant", "scenario", "seed")
CURVE_COLUMNS = ("evaluations", "cpu_seconds", "cost")


def result_rows(view: LedgerView) -> Iterator[ResultRow]:
    """A row for each run, in an order that timing does not affect. Unknown values are None."""
    settings, limits_on = view.sweep.settings, cache(partial(_limits_on, view))
    files = {scenario.name: scenario.file for scenario in view.sweep.scenarios}
    best_known = view.best_known_costs()
    for run in view.runs(curves=False, by_place=True):
        fields = vars(run) | _outcome(run)
        budget = split_budget(run.variant)[1] if run.phase == "budget" else settings.main_budget
        fields |= {"budget": limits_on(run.scenario, budget), "scenario_file": files[run.scenario]}
        if run.result and run.result.cost is not None and (best := best_known.get(run.scenario)):
            fields["distance_to_best_known"] = (run.result.cost - best) / best
        yield {column: fields.get(column) for column in COLUMNS}


def _limits_on(view: LedgerView, scenario: str, budget: int) -> dict[str, float]:
    """The limits of a run on this scenario, by the names that `gep solve` takes."""
    settings = view.sweep.settings.at_budget(budget)
    limits = settings.limits
    if limits.pop("evaluations_per_variable", None):
        return {"evaluations": settings.budget_on(view.scenario(scenario)).evaluations} | limits
    return limits


def _outcome(run: RunRecord) -> ResultRow:
    if run.result is None:
        return {"feasible": False, "failure": asdict(run.failure) if run.failure else None}
    check = asdict(run.result.exact_grid) if run.result.exact_grid else None
    if check:
        del check["cpu_seconds"]  # Equal sweeps give rows that differ in one column alone.
    return vars(run.result) | {
        "algorithm": run.algorithm,
        "exact_grid": check,
    }


def write_results_csv(view: LedgerView, path: Path) -> None:
    """Writes the rows as CSV: plans as `gep evaluate --plan` takes them, and mappings as JSON.

    A plan with futures is such a mapping.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows(map(_cell, row.values()) for row in result_rows(view))


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        return plan_text(value)
    if isinstance(value, dict):
        return json.dumps(value)
    return cell_text(value) if isinstance(value, str) else value


def load_results(folder: Path | str) -> "pd.DataFrame":
    """Reads a sweep's runs, as `gep results` lists them.

    Args:
        folder: The sweep's folder. If the sweep is unfinished, the runs so far are read.

    Returns:
        A DataFrame with a row for each run of tuning, the comparison and the ablation. Its columns
        include `phase`, `algorithm`, `variant`, `scenario`, `seed`, `params`, `feasible`, `cost`,
        `gap`, `plan`, `evaluations` and `cpu_seconds`. `evaluate` takes each `plan`, which with
        futures is a dictionary. Values that are unknown, such as the gap where no optimum is
        proven, are missing.

    Raises:
        InputError: If the folder holds no sweep that this release can open.
        GepError: If reading the sweep's database fails.
    """
    import pandas as pd

    with open_ledger(folder) as view:
        return pd.DataFrame(result_rows(view), columns=COLUMNS)


def load_curves(folder: Path | str) -> "pd.DataFrame":
    """Reads how each run's best feasible cost fell during its search.

    Args:
        folder: The sweep's folder. If the sweep is unfinished, the runs so far are read.

    Returns:
        A DataFrame with a row for each improvement, with runs in the order of `load_results`. `id`,
        `phase`, `algorithm`, `variant`, `scenario` and `seed` identify the run. `evaluations` and
        `cpu_seconds` say when it reached `cost`. `gap` is the share by which that cost exceeds the
        proven optimum, or NaN without one. A run that failed or found no feasible plan has no rows.

    Raises:
        InputError: If the folder holds no sweep that this release can open.
        GepError: If reading the sweep's database fails.
    """
    import pandas as pd

    with open_ledger(folder) as view:
        references = view.references()
        places, lengths = [], []
        points: dict[str, array[float]] = {name: array("d") for name in CURVE_COLUMNS}
        for run in view.runs(by_place=True):
            if run.result and (curve := run.result.curve).cost:
                places.append([getattr(run, column) for column in PLACE_COLUMNS])
                lengths.append(len(curve.cost))
                for name, values in points.items():
                    values.extend(getattr(curve, name))
    runs = pd.DataFrame(places, columns=PLACE_COLUMNS)
    table = runs.loc[runs.index.repeat(lengths)].reset_index(drop=True).assign(**points)
    optimum = table["scenario"].map({name: one.optimum for name, one in references.items()})
    optimum = optimum.astype(float).replace(0.0, math.nan)
    return table.astype({"evaluations": int}).assign(gap=(table["cost"] - optimum) / optimum.abs())


def load_logs(folder: Path | str) -> "pd.DataFrame":
    """Reads the values that the sweep's algorithms passed to `problem.log`.

    Args:
        folder: The sweep's folder. If the sweep is unfinished, the runs so far are read.

    Returns:
        A DataFrame with a row for each point that was kept, with runs in the order of
        `load_results`. `id`, `phase`, `algorithm`, `variant`, `scenario` and `seed` identify the
        run, and `name`, `evaluations` and `value` the point. A run that failed has no rows.

    Raises:
        InputError: If the folder holds no sweep that this release can open.
        GepError: If reading the sweep's database fails.
    """
    import pandas as pd

    with open_ledger(folder) as view:
        rows = [
            (*(getattr(run, column) for column in PLACE_COLUMNS), name, *point)
            for run in view.runs(by_place=True)
            if run.result
            for name, points in run.result.logs.items()
            for point in points
        ]
    table = pd.DataFrame(rows, columns=[*PLACE_COLUMNS, "name", "evaluations", "value"])
    return table.astype({"evaluations": int, "value": float})
