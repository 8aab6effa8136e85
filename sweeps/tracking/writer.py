"""What the two ways of writing to a store have in common: in bulk, and by MLflow's client."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

from sweeps.tracking.runs import ID, NOTE, NOTE_DIGEST, PARENT, SUMMARY, SYNCED, MlflowRun, digest
from sweeps.tracking.store import TrackingStore


@dataclass(frozen=True)
class Destination:
    """Where a sweep's runs go. Only with `restores` does what a user deleted there come back."""

    store: TrackingStore
    experiment: str
    sweep_id: str
    restores: bool


class StoredRun(NamedTuple):
    """Enough about a run in the store to tell what it lacks."""

    run_id: str
    id: str
    status: str
    is_deleted: bool
    tags_digest: str
    tag_names: frozenset[str]
    """Like the digest, of our own tags. Those that users add in the UI are theirs to keep."""
    metric_names: frozenset[str]
    summary: str | None
    synced: str | None
    has_users_note: bool


def stored_run(
    run_id: str, status: str, tags: Mapping[str, str], metrics: Iterable[str], is_deleted: bool
) -> StoredRun:
    ours = {tag: tags[tag] for tag in sorted(tags) if tag.startswith("gep.") or tag == PARENT}
    return StoredRun(
        run_id=run_id,
        id=tags.get(ID, ""),
        status=status,
        is_deleted=is_deleted,
        tags_digest=digest(ours),
        tag_names=_shared(frozenset(ours)),
        metric_names=_shared(frozenset(metrics)),
        summary=tags.get(SUMMARY),
        synced=tags.get(SYNCED),
        has_users_note=NOTE in tags and digest(tags[NOTE]) != tags.get(NOTE_DIGEST),
    )


@lru_cache(maxsize=256)
def _shared(names: frozenset[str]) -> frozenset[str]:
    """Nearly all runs have the same names, so they hold one copy."""
    return names


class Change(NamedTuple):
    """A run to make or, given `stored`, what that run lacks. Its tags are always complete."""

    wanted: MlflowRun
    stored: StoredRun | None


class Refusal(NamedTuple):
    """A store that works would not take this run. It may have been made, and left unfinished."""

    cause: str
    run_id: str | None
    is_definite: bool
    """False for a server's error, which may be no fault of the run's."""


class Writer(Protocol):
    experiment_id: str
    batch_runs: int
    """So many are written in a moment."""
    replaces_metrics: bool
    """Whether a run whose summary changes loses its earlier metrics."""

    def experiment_tags(self) -> dict[str, str]: ...

    def set_experiment_tags(self, tags: Mapping[str, str]) -> None: ...

    def check_still_there(self) -> None:
        """Raises if the experiment or the store's file has been deleted."""

    def stored_runs(self, *, gep_id: str | None = None, running: bool = False) -> list[StoredRun]:
        """The sweep's runs, deleted ones too unless `running` is asked for."""

    def write_all(self, changes: Sequence[Change]) -> list[str | Refusal]:
        """MLflow's id for each. A write that is cut short leaves what the next can complete."""

    def set_aside(self, runs: Sequence[StoredRun]) -> None:
        """Moves them to MLflow's deleted runs, whence they can return."""

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        """Gives the run a folder's files, and removes those of ours that have no successor."""


class StoreError(Exception):
    """The store cannot be written. `is_lasting` means that waiting will not help."""

    def __init__(
        self, message: str, *, is_lasting: bool = False, is_time_out: bool = False
    ) -> None:
        super().__init__(message)
        self.is_time_out = is_time_out
        self.is_lasting = is_lasting


class StoppedError(Exception):
    """Some runs were left unwritten, on an order to stop."""


GONE = "the experiment was deleted while it was being written to"
