"""`gep report`: write a sweep's HTML report, tables and figures."""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.output import JsonOption, print_json, print_warning, stdout


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The sweep's folder.")],
    figures: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMAT", help="Write the figures as pdf or png too, beside SVG."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write DIR/report.html, one file that needs no network, and print its answer.

    Tables (CSV, LaTeX) and figures (SVG) go to DIR/report/. It works on an unfinished sweep too.
    """
    from dataclasses import asdict

    from sweeps.ledger import open_ledger

    # A wrong folder is refused before the libraries that draw have loaded.
    with open_ledger(folder):
        pass

    from sweeps.reporting.files import write_files
    from sweeps.reporting.terminal import print_answer
    from sweeps.tracking.sync import attach_report

    report = write_files(folder, figures or ())
    if as_json:
        print_json({"report": str(report.path), **asdict(report.answer)})
    else:
        print_answer(stdout, report.answer)
        written = f"Wrote {report.path}, with tables and figures in {report.exports}."
        stdout.print(f"\n{written}", soft_wrap=True)
    if note := attach_report(folder):
        print_warning(note)
