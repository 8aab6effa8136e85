"""How far a store is behind the ledger, from small files that the tracker writes as it runs."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from gep_core.support.atomic import write_atomically
from sweeps.folder import MLFLOW_FILE, REPORT_FILE, TRACKING_FOLDER
from sweeps.ledger import LedgerView, open_ledger
from sweeps.tracking.store import TrackingStore, embedded_store

CONTENTS_VERSION = 2
"""Raise it when runs gain a tag or a metric, so that stores that were up to date get it too."""


class TrackerState(BaseModel):
    """The tracker's progress, for `gep status` and the driver.

    The tracker does not rely on it to decide what to write: it asks the store.
    """

    store: str
    sequence: int = 0
    """The store holds the ledger's runs up to this sequence number."""
    experiment: str | None = None
    """The name that --experiment last gave for this store."""
    experiment_id: str | None = None
    settled_on: str | None = None
    """The `folder_stamp` at the time when the store was last brought fully up to date."""
    problem: str | None = None


@dataclass(frozen=True)
class TrackerFiles:
    """The paths of a tracker's state, lock and log.

    The embedded store, which is the one in the sweep's folder, has a separate set. So `gep ui` can
    fill it while another tracker writes to a server.
    """

    folder: Path
    embedded: bool

    @classmethod
    def of(cls, store: TrackingStore) -> "TrackerFiles":
        return cls(store.folder, store.is_embedded)

    @property
    def state(self) -> Path:
        name = "embedded.json" if self.embedded else "external.json"
        return self.folder / TRACKING_FOLDER / name

    @property
    def lock(self) -> Path:
        return self.state.with_suffix(".lock")

    @property
    def log(self) -> Path:
        return self.state.with_suffix(".log")

    def read_state(self) -> TrackerState | None:
        try:
            return TrackerState.model_validate_json(self.state.read_bytes())
        except (OSError, ValidationError):
            return None

    def write_state(self, state: TrackerState) -> None:
        write_atomically(self.state, state.model_dump_json())


@dataclass(frozen=True)
class TrackingLag:
    store: str
    """The tracking URI, without its credentials."""
    tracked_runs: int
    waiting_runs: int
    problem: str | None
    """Why the last write failed, if it did."""


def tracking_lag(folder: Path) -> TrackingLag | None:
    """The lag of the store that the sweep was last sent to; None if it was sent to none."""
    return lag_of(_last_used(folder))


def is_up_to_date(folder: Path) -> bool:
    """Whether the store that the sweep was last sent to has every run and the current report."""
    state = _last_used(folder).read_state()
    with open_ledger(folder) as view:
        return state is not None and state.settled_on == folder_stamp(view)


def _last_used(folder: Path) -> TrackerFiles:
    external = TrackerFiles(folder, embedded=False)
    return external if external.read_state() else TrackerFiles(folder, embedded=True)


def lag_of(files: TrackerFiles) -> TrackingLag | None:
    state = files.read_state()
    if state is None:
        return None
    store, sequence = state.store, state.sequence
    if files.embedded:
        # The folder may have been moved, or the file deleted, since the tracker wrote.
        embedded = embedded_store(files.folder)
        store = embedded.label
        if not (embedded.folder / MLFLOW_FILE).exists():
            sequence = 0
    with open_ledger(files.folder) as view:
        waiting_runs = view.run_count(after=sequence)
        return TrackingLag(store, view.run_count() - waiting_runs, waiting_runs, state.problem)


def ledger_stamp(view: LedgerView) -> str:
    """A text that changes whenever runs join or leave the sweep, or the sweep ends."""
    return f"{CONTENTS_VERSION} {view.sweep_id} {view.revision} {view.progress()}"


def report_stamp(folder: Path) -> int | None:
    try:
        return (folder / REPORT_FILE).stat().st_mtime_ns
    except FileNotFoundError:
        return None


def folder_stamp(view: LedgerView) -> str:
    """A text that changes whenever the ledger or the report has something new for MLflow."""
    return f"{ledger_stamp(view)} {report_stamp(view.folder)}"
