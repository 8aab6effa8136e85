"""`gep sweep`: run or resume a sweep."""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.output import JsonOption, print_json

OutOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The sweep's folder, which holds all that it makes.")
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Runs at a time. Without it: every core.")
]
AddressOption = Annotated[
    str | None,
    typer.Option(metavar="RAY", help="A Ray cluster's HOST:PORT, or auto. Without it: local Ray."),
]
TrackingOption = Annotated[
    str | None,
    typer.Option(
        metavar="URI",
        help="The MLflow store. Without it: MLFLOW_TRACKING_URI, or else DIR/mlflow.db.",
    ),
]


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file; see `gep init`.")],
    out: OutOption,
    workers: WorkersOption = None,
    address: AddressOption = None,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Tune and compare the algorithms of a sweep file.

    The same command resumes a stopped sweep. After an edit it reuses every run that still applies.
    """
    from sweeps.cli.status import read_status
    from sweeps.driver.running import run_sweep
    from sweeps.reporting import print_summary

    run_sweep(file, out, workers=workers, address=address, tracking_uri=tracking_uri)
    if as_json:
        print_json(read_status(out))
    else:
        print_summary(out)
