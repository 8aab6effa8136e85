"""`gep results`, `gep report` and `gep export`: what a sweep has found."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dashboards.document import VerdictText
from dashboards.escaping import printable
from gep_core.errors import InputError
from sweeps.cli.output import FolderArgument, JsonOption, print_json, print_warning, say, stdout

FiguresOption = Annotated[
    list[str] | None,
    typer.Option(metavar="FORMAT", help="Write the figures as pdf or png too, beside SVG."),
]

TEXT_COLUMNS = ("id", "phase", "algorithm", "variant", "scenario")
NUMBER_COLUMNS = {
    "seed": "d",
    "cost": ",.0f",
    "gap": ".3%",
    "distance_to_bound": ".3%",
    "distance_to_best_known": ".3%",
    "grid_step_mw": "g",
    "evaluations": ",d",
    "cpu_seconds": ".4f",
}


def results(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """List a sweep's runs, also while it runs.

    --json adds each run's parameters and plan. A finished sweep also has DIR/results.csv.
    """
    from sweeps.ledger import open_ledger
    from sweeps.results import result_rows

    with open_ledger(folder) as view:
        # Print only after closing the ledger, or a waiting pager would keep it open.
        rows = result_rows(view)
        lines = ["[", ",\n".join(map(json.dumps, rows)), "]"] if as_json else _table(rows)
        state = view.state
    print(*lines, sep="\n")
    _warn_if_unfinished(state)


def _warn_if_unfinished(state: str) -> None:
    if state != "finished":
        print_warning(f"The sweep is {state}, so these are the runs so far.")


def _table(rows: Iterable[dict[str, Any]]) -> list[str]:
    """The lines of the table of runs, without its empty columns.

    Cells are padded here, since Rich needs a minute for 20,000 rows.
    """
    headings = [*TEXT_COLUMNS, *NUMBER_COLUMNS, "note"]
    columns = []
    for heading, *cells in zip(headings, *map(_cells, rows), strict=True):
        if any(cells) or heading in TEXT_COLUMNS:
            width = max(map(len, [heading, *cells]))
            pad = str.rjust if heading in NUMBER_COLUMNS else str.ljust
            columns.append([pad(cell, width) for cell in (heading, *cells)])
    # A terminal would break a long line anywhere, so it is broken between columns. A pipe gets
    # one line for each run.
    room, used, gaps = stdout.width if sys.stdout.isatty() else math.inf, 0, []
    for column in columns:
        fits = used + 2 + len(column[0]) <= room
        gaps.append("" if not used else "  " if fits else "\n  ")
        used = used * fits + len(gaps[-1].lstrip("\n")) + len(column[0])
    return ["".join(map(str.__add__, gaps, line)).rstrip() for line in zip(*columns, strict=True)]


def _cells(row: dict[str, Any]) -> list[str]:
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
        step = "a finer" if row["exact_grid"]["inexact_step_mw"] else "the exact"
        return f"breaks a limit at {step} capacity step"
    return ""


def report(
    folder: FolderArgument,
    figures: FiguresOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="Draw only these variants or algorithms. Tables and tests keep all."
        ),
    ] = None,
    width: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="Lay the figures out for print at this width, such as 88mm."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write DIR/report.html, one file that needs no network, and print its verdict.

    Tables (CSV, LaTeX) and figures (SVG) go to DIR/report/. It works on an unfinished sweep too.
    """
    from sweeps.report import update_report
    from sweeps.tracking.tracker import attach_report

    names = ",".join(only) if only else None
    print_report(folder, update_report(folder, figures or (), only=names, width=width), as_json)
    if note := attach_report(folder):
        print_warning(note)


def print_report(folder: Path, verdict: VerdictText, as_json: bool) -> None:
    from dashboards.terminal.verdict import print_verdict
    from sweeps.folder import REPORT_FILE
    from sweeps.output_files import REPORT_FOLDER

    if as_json:
        print_json({"report": str(folder / REPORT_FILE), **asdict(verdict)})
    else:
        print_verdict(stdout, verdict)
        say(f"\nWrote {folder / REPORT_FILE}, with tables and figures in {folder / REPORT_FOLDER}.")


def export(
    folder: FolderArgument,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Ends in .toml, .json, .yaml or .csv. With --runs: a folder."
        ),
    ],
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this algorithm. Without it: all that were tuned."),
    ] = None,
    trial: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="This trial instead of the winner, such as one from the front of cost and CPU "
            "time that `gep status` lists.",
        ),
    ] = None,
    runs: Annotated[
        bool,
        typer.Option(
            "--runs", help="Write the comparison's curves instead, in IOHprofiler's format."
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the tuned parameters, with where they came from, for `gep solve --params FILE`."""
    if runs:
        if trial is not None:
            raise InputError("--trial picks a parameter set, and --runs writes curves. Give one.")
        _export_curves(folder, out, algorithm, as_json)
        return
    from gep_core.search.parameter_sets import write_parameter_sets
    from sweeps.export import choose_sets, how_to_solve
    from sweeps.ledger import open_ledger

    with open_ledger(folder) as view:
        sets = choose_sets(view, algorithm, trial)
        commands = list(how_to_solve(view, sets, out))
    write_parameter_sets(sets, out)
    if as_json:
        print_json([each.model_dump(mode="json") for each in sets])
        return
    for each in sets:
        say(printable(f"{each.algorithm}: {each.verdict}"))
    say(f"Wrote {out}.", *map(printable, commands))


def _export_curves(folder: Path, out: Path, algorithm: str | None, as_json: bool) -> None:
    from dashboards.phrases import counted
    from sweeps.ioh import write_curves
    from sweeps.ledger import open_ledger

    with open_ledger(folder) as view:
        count, state = write_curves(view, out, algorithm), view.state
    if as_json:
        print_json({"folder": str(out), "runs": count})
    else:
        say(f"Wrote the curves of {counted(count, 'run')} to {out}, in IOHprofiler's format.")
    _warn_if_unfinished(state)
