"""`gep compare`: one report over several sweeps."""

import os
from pathlib import Path
from typing import Annotated

import typer

from dashboards.escaping import printable
from gep_core.errors import InputError
from sweeps.cli.output import JsonOption
from sweeps.cli.results import FiguresOption, print_report

MLFLOW_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # By default, the client keeps retrying for minutes when the server is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
}


def compare(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the report; made if need be.")],
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[DIR]...", help="Sweeps' folders.")
    ] = None,
    experiment: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An MLflow experiment. Repeat it for each."),
    ] = None,
    tracking_uri: Annotated[
        str | None,
        typer.Option(metavar="URI", help="Of the experiments. Without it: MLFLOW_TRACKING_URI."),
    ] = None,
    margin: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The share of cost that does not matter. Without it: the least compare.margin.",
        ),
    ] = None,
    figures: FiguresOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write one report over several sweeps, from their folders or from MLflow alone.

    Runs that share a scenario and a seed are paired, and a run that two sweeps share counts once.
    """
    from sweeps.folder import LEDGER_FILE
    from sweeps.tracking.store import URI_VARIABLE, choose_store

    if not folders and not experiment:
        raise InputError("Name the sweeps: their folders, or --tracking-uri with --experiment.")
    if tracking_uri and not experiment:
        raise InputError("--tracking-uri needs --experiment NAME, to say which sweeps to read.")
    if experiment and not (tracking_uri or os.environ.get(URI_VARIABLE, "").strip()):
        raise InputError(f"--experiment needs --tracking-uri, or {URI_VARIABLE}.")
    if margin is not None and not 0 <= margin < 1:
        raise InputError(f"--margin is {margin:g}. Give a share from 0 to below 1, such as 0.001.")
    if (out / LEDGER_FILE).exists() or out.is_file():
        what = "is a file" if out.is_file() else "holds a sweep, whose report this would replace"
        raise InputError(f"--out is {out}, which {what}. Give another folder.")

    from sweeps.combined.merging import Source, merge
    from sweeps.report.data import read_sweep_data
    from sweeps.report.files import write_files

    sources = [
        Source(printable(str(folder)), read_sweep_data(folder, with_importance=False))
        for folder in {folder.resolve(): folder for folder in folders or ()}.values()
    ]
    if experiment:
        for variable, value in MLFLOW_DEFAULTS.items():
            os.environ.setdefault(variable, value)
        from sweeps.combined.experiments import read_experiments

        sources += read_experiments(choose_store(out, tracking_uri), [*dict.fromkeys(experiment)])
    data = merge(sources, out, margin)
    out.mkdir(parents=True, exist_ok=True)
    print_report(out, write_files(data, figures or ()), as_json)
