"""The documents that `gep evaluate` and `gep solve` write when asked."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gep_core.errors import InputError
from sweeps.cli.pictures import check_outputs, write_output

if TYPE_CHECKING:
    from dashboards.plan_report.sections import Findings
    from dashboards.shown_plan import ShownPlan
    from gep_core.io.scenario_file.loading import Reading

ReportOption = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="Write the plan as a document: a page (.html) or a workbook (.xlsx). Repeat it.",
    ),
]


def check_reports(paths: Sequence[Path], reading: "Reading") -> None:
    """Call it before the search, so as not to waste one."""
    check_outputs(paths, "report", (".html", ".xlsx"))
    for path in filter(Path.exists, paths):
        inputs = (Path(table.file) for table in reading.tables)
        if any(file.exists() and file.samefile(path) for file in inputs):
            raise InputError(
                f"{path} is a file that the scenario reads. Name another for --report."
            )


def write_reports(
    paths: Sequence[Path], plan: "ShownPlan", findings: "Findings", future: str | None
) -> None:
    from dashboards.plan_report.files import as_page, as_workbook
    from dashboards.plan_report.sections import plan_document

    document = plan_document(plan, findings, future)
    for path in paths:
        write_output(path, (as_page if path.suffix.lower() == ".html" else as_workbook)(document))
