"""`gep sync` and `gep ui`: a sweep in MLflow."""

import os
import signal
import sys
import webbrowser
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from gep_core.errors import GepError
from sweeps.cli.output import (
    FolderArgument,
    JsonOption,
    print_json,
    print_warning,
    say,
    stderr,
    stdout,
)
from sweeps.cli.sweep import TrackingOption

if TYPE_CHECKING:
    from sweeps.tracking import TrackingLag
    from sweeps.tracking.store import Store


def sync(
    folder: FolderArgument,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Bring an MLflow store up to date from a sweep's folder.

    Only what is missing is written, so it is safe to repeat. A deleted store is rebuilt.
    """
    from sweeps.tracking.store import choose_store

    lag = _sync_with_progress(choose_store(folder, tracking_uri))
    if lag.problem:
        print_warning(f"The last write to MLflow failed: {lag.problem}.")
    if as_json:
        print_json(asdict(lag))
        return
    say(f"MLflow at {lag.store} holds {lag.tracked_runs:,} runs.")
    if lag.waiting_runs:
        stdout.print(f"The sweep is running, and {lag.waiting_runs:,} more are waiting.")


def _sync_with_progress(store: "Store") -> "TrackingLag":
    from dashboards.terminal.progress import progress_display
    from sweeps.tracking.tracker import sync_store

    with progress_display() as display:
        return sync_store(
            store,
            lambda lag: display.update(
                "Writing to MLflow", lag.tracked_runs, lag.tracked_runs + lag.waiting_runs
            ),
        )


def ui(
    folder: FolderArgument,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65_535, help="Without it: 5000, or any port that is free."
        ),
    ] = None,
) -> None:
    """Open the MLflow UI on a sweep's runs. It listens on this machine alone.

    It works while the sweep runs, and on a sweep that was tracked on a server.
    """
    from dashboards.mlflow_ui import choose_port, serve_mlflow_ui
    from sweeps.tracking.mlflow_internals import view_links
    from sweeps.tracking.store import embedded_store
    from sweeps.tracking.tracker import needs_sync, wait_for_experiment

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = choose_port(port)
    store = embedded_store(folder)
    if needs_sync(store):
        _sync_with_progress(store)
    experiment_id = wait_for_experiment(store)
    stderr.print("Starting the MLflow UI...")
    with serve_mlflow_ui(store.escaped_uri, store.artifact_location or "", port) as ui:
        links = view_links(ui.url, experiment_id)
        say(*(f"{name + ':':15}{link}" for name, link in links.items()))
        stderr.print("Press Ctrl-C to stop.")
        if _has_desktop():
            webbrowser.open(links["Runs"])
        ui.process.wait()
    raise GepError("The MLflow UI stopped by itself. Run `gep ui` again.")


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    has_display = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    return sys.stdout.isatty() and (has_display or sys.platform == "darwin")
