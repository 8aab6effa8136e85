"""`gep sync`"""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweeps.cli.output import JsonOption, print_json, print_warning, stdout

if TYPE_CHECKING:
    from sweeps.tracking import TrackingLag
    from sweeps.tracking.store import Store


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A sweep's folder.")],
    tracking_uri: Annotated[
        str | None,
        typer.Option(
            metavar="URI",
            help="The MLflow store, such as http://HOST:5000. "
            "Without it: MLFLOW_TRACKING_URI, or else DIR/mlflow.db.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Bring an MLflow store up to date from a sweep's folder.

    Only what is missing is written, so it is safe to repeat. A deleted store is rebuilt.
    """
    from sweeps.tracking.store import choose_store

    lag = sync_with_progress(choose_store(folder, tracking_uri))
    if lag.problem:
        print_warning(f"The last write to MLflow failed: {lag.problem}.")
    if as_json:
        print_json(asdict(lag))
        return
    stdout.print(f"MLflow at {lag.store} holds {lag.tracked_runs:,} runs.", soft_wrap=True)
    if lag.waiting_runs:
        stdout.print(f"The sweep is running, and {lag.waiting_runs:,} more are waiting.")


def sync_with_progress(store: Store) -> TrackingLag:
    from dashboards.terminal.progress import progress_display
    from sweeps.tracking.sync import sync_store

    with progress_display() as display:
        return sync_store(
            store,
            lambda lag: display.update(
                "Writing to MLflow", lag.tracked_runs, lag.tracked_runs + lag.waiting_runs
            ),
        )
