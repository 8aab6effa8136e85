"""`gep sync` and `gep ui`: a sweep in MLflow."""

import os
import signal
import subprocess
import sys
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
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
from sweeps.cli.sweep import ExperimentOption, TrackingOption

if TYPE_CHECKING:
    from sweeps.tracking import TrackingLag
    from sweeps.tracking.store import TrackingStore
    from sweeps.tracking.tracker import Role


def sync(
    folder: FolderArgument,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
    experiment: ExperimentOption = None,
) -> None:
    """Bring an MLflow store up to date from a sweep's folder.

    Only what is missing is written, so it is safe to repeat. Deleted runs of the sweep return.
    """
    from sweeps.tracking.store import choose_store

    lag = _sync_with_progress(choose_store(folder, tracking_uri, experiment), "sync")
    if lag.problem:
        print_warning(f"The last write to MLflow failed: {lag.problem}.")
    if as_json:
        print_json(asdict(lag))
        return
    say(f"MLflow at {lag.store} holds {lag.tracked_runs:,} runs.")
    if lag.waiting_runs:
        stdout.print(f"The sweep is running, and {lag.waiting_runs:,} more are waiting.")


def _sync_with_progress(store: "TrackingStore", role: "Role") -> "TrackingLag":
    from dashboards.terminal.progress import progress_display
    from sweeps.tracking.tracker import sync_store

    with progress_display() as display:
        return sync_store(
            store,
            role,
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

    It works while the sweep runs, and on a sweep that was tracked on a server. A folder that is
    read-only, or that another host is writing, is shown from a temporary copy.
    """
    from dashboards.mlflow_ui import choose_port
    from sweeps.ledger.lock import is_held_elsewhere
    from sweeps.tracking.folder_copy import is_writable, temporary_copy

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    choose_port(port)  # Refuses a port that is taken before the sync, which may be long.
    if is_writable(folder) and not is_held_elsewhere(folder):
        _serve(folder, port, until=lambda: is_held_elsewhere(folder))
    reason = "another host is writing it" if is_held_elsewhere(folder) else "it is read-only"
    with temporary_copy(folder) as copy:
        print_warning(
            f"This is a copy of {folder}, since {reason}. It shows no later runs, and keeps "
            "nothing that you change in the UI."
        )
        _serve(copy, port, until=lambda: False)


def _serve(folder: Path, port: int | None, until: Callable[[], bool]) -> None:
    from dashboards.mlflow_ui import serve_mlflow_ui
    from sweeps.ledger import open_ledger
    from sweeps.tracking.mlflow_internals import view_links
    from sweeps.tracking.store import embedded_store
    from sweeps.tracking.tracker import needs_sync, wait_for_experiment

    store = embedded_store(folder)
    if needs_sync(store):
        _sync_with_progress(store, "guest")
    experiment_id = wait_for_experiment(store)
    with open_ledger(folder) as view:
        has_tuning = bool(view.sweep.tuned_algorithms)
    stderr.print("Starting the MLflow UI...")
    with serve_mlflow_ui(store.uri, store.artifact_location or "", port) as ui:
        links = view_links(f"{ui.url}/", experiment_id, has_tuning=has_tuning)
        say(*(f"{name + ':':15}{link}" for name, link in links.items()))
        stderr.print("Press Ctrl-C to stop.")
        if _has_desktop():
            webbrowser.open(links["Runs"])
        while not until():
            with suppress(subprocess.TimeoutExpired):
                ui.process.wait(0.5)
                raise GepError("The MLflow UI stopped by itself. Run `gep ui` again.")


def _has_desktop() -> bool:
    """Whether a graphical browser can open. If not, `webbrowser` would start a text browser."""
    has_display = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    return sys.stdout.isatty() and (has_display or sys.platform in ("darwin", "win32"))
