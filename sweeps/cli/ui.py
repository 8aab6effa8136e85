"""`gep ui`"""

from __future__ import annotations

import os
import signal
import sys
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from gep_core.errors import GepError
from sweeps.cli.output import stderr, stdout
from sweeps.cli.sync import sync_with_progress


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A sweep's folder.")],
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65_535, help="Without it: 5000, or any port that is free."),
    ] = None,
) -> None:
    """Open the MLflow UI on a sweep's runs. It listens on this machine alone.

    It works while the sweep runs, and on a sweep that was tracked on a server.
    """
    from dashboards.mlflow_ui import choose_port, serve_mlflow_ui
    from sweeps.tracking import views
    from sweeps.tracking.store import embedded_store
    from sweeps.tracking.sync import needs_sync, wait_for_experiment

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = choose_port(port)
    store = embedded_store(folder)
    if needs_sync(store):
        sync_with_progress(store)
    experiment_id = wait_for_experiment(store)
    stderr.print("Starting the MLflow UI...")
    with serve_mlflow_ui(store.escaped_uri, store.artifact_location or "", port) as ui:
        runs_url = ui.view_url(experiment_id, views.REPLICAS)
        stdout.print(
            f"Runs:          {runs_url}\n"
            f"Median curves: {ui.view_url(experiment_id, views.VARIANTS, charts=True)}\n"
            f"Trials:        {ui.view_url(experiment_id, views.TRIALS)}",
            soft_wrap=True,
        )
        stderr.print("Press Ctrl-C to stop.")
        if _has_desktop():
            webbrowser.open(runs_url)
        ui.process.wait()
    raise GepError("The MLflow UI stopped by itself. Run `gep ui` again.")


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    has_display = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    return sys.stdout.isatty() and (has_display or sys.platform == "darwin")
