"""`gep results`: one row for each run."""

import json
from collections.abc import Iterable
from typing import Any

from sweeps.cli.output import JsonOption, print_warning
from sweeps.cli.status import FolderArgument

TEXT_COLUMNS = ("id", "phase", "algorithm", "variant", "scenario")
NUMBER_COLUMNS = {
    "seed": "d",
    "cost": ",.0f",
    "gap": ".3%",
    "distance_to_bound": ".3%",
    "grid_step_mw": "g",
    "evaluations": ",d",
    "cpu_seconds": ".4f",
}


def command(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """List a sweep's runs, also while it runs.

    --json adds each run's parameters and plan. A finished sweep also has DIR/results.csv.
    """
    from sweeps.ledger import open_ledger
    from sweeps.results import result_rows

    with open_ledger(folder) as view:
        # Read first and print afterwards: a pager that waits must not keep the ledger open.
        rows = result_rows(view)
        lines = ["[", ",\n".join(map(json.dumps, rows)), "]"] if as_json else _table(rows)
        state = view.state
    print(*lines, sep="\n")
    if state != "finished":
        print_warning(f"The sweep is {state}, so these are the runs so far.")


def _table(rows: Iterable[dict[str, Any]]) -> list[str]:
    """Padded by hand, since Rich needs a minute for 20,000 rows. Empty columns are left out."""
    headings = [*TEXT_COLUMNS, *NUMBER_COLUMNS, "note"]
    columns = []
    for heading, *cells in zip(headings, *map(_cells, rows), strict=True):
        if any(cells) or heading in TEXT_COLUMNS:
            width = max(map(len, [heading, *cells]))
            pad = str.rjust if heading in NUMBER_COLUMNS else str.ljust
            columns.append([pad(cell, width) for cell in (heading, *cells)])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _cells(row: dict[str, Any]) -> list[str]:
    from dashboards.wording import printable

    numbers = [
        "" if row[key] is None else format(row[key], style) for key, style in NUMBER_COLUMNS.items()
    ]
    return [*(printable(row[key]) for key in TEXT_COLUMNS), *numbers, printable(_note(row))]


def _note(row: dict[str, Any]) -> str:
    if row["failure"]:
        return f"failed: {row['failure']['cause']}"
    if not row["feasible"]:
        return "no feasible plan"
    if row["exact_grid"] and not row["exact_grid"]["feasible"]:
        return "breaks a limit on the exact grid"
    return ""
