"""One row for each run, as `gep results` and `results.csv` give it."""

import csv
import json
import math
from array import array
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboards.escaping import cell_text
from sweeps.ledger import LedgerView, RunRecord, open_ledger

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
    """In an order that does not depend on when the runs ended. What is unknown is None."""
    budget = view.sweep.settings.limits
    files = {scenario.name: scenario.file for scenario in view.sweep.scenarios}
    best_known = view.best_known_costs()
    for run in view.runs(curves=False, by_place=True):
        fields = vars(run) | _outcome(run)
        fields |= {"budget": budget, "scenario_file": files[run.scenario]}
        if run.result and run.result.cost is not None and (best := best_known.get(run.scenario)):
            fields["distance_to_best_known"] = (run.result.cost - best) / best
        yield {column: fields.get(column) for column in COLUMNS}


def _outcome(run: RunRecord) -> ResultRow:
    if run.result is None:
        return {"feasible": False, "failure": asdict(run.failure) if run.failure else None}
    check = run.result.exact_grid
    return vars(run.result) | {
        "algorithm": run.algorithm,
        "exact_grid": asdict(check) if check else None,
    }


def write_results_csv(view: LedgerView, path: Path) -> None:
    """Plans are written as `gep evaluate --plan` takes them, and tables as JSON."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows(map(_cell, row.values()) for row in result_rows(view))


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        return "/".join(",".join(map(str, stage)) for stage in value)
    if isinstance(value, dict):
        return json.dumps(value)
    return cell_text(value) if isinstance(value, str) else value


def load_results(folder: Path | str) -> "pd.DataFrame":
    """The rows of `gep results`, also of a sweep that is running."""
    import pandas as pd

    with open_ledger(folder) as view:
        return pd.DataFrame(result_rows(view), columns=COLUMNS)


def load_curves(folder: Path | str) -> "pd.DataFrame":
    """A row for each improvement of each run's best feasible cost, in the order of the results."""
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
