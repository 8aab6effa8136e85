"""The interface that both ways of writing to a store share: in bulk, and by MLflow's client."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

from sweeps.tracking.runs import ID, NOTE, NOTE_DIGEST, PARENT, SUMMARY, SYNCED, MlflowRun, digest
from sweeps.tracking.store import TrackingStore


@dataclass(frozen=True)
class Destination:
    """Where a sweep's runs go. With `restores`, runs that a user deleted there are restored."""

    store: TrackingStore
    experiment: str
    sweep_id: str
    restores: bool


class StoredRun(NamedTuple):
    """A summary of a run in the store, with enough detail to tell whether it needs updating."""

    run_id: str
    id: str
    status: str
    is_deleted: bool
    tags_digest: str
    tag_names: frozenset[str]
    """This and `tags_digest` cover only the tracker's tags. Those that users add are left alone."""
    metric_names: frozenset[str]
    summary: str | None
    synced: str | None
    keeps_note: bool
    """Whether its description must stay as it is: one that a user wrote, or a replica's plan."""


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
        keeps_note=NOTE in tags and digest(tags[NOTE]) != tags.get(NOTE_DIGEST),
    )


@lru_cache(maxsize=256)
def _shared(names: frozenset[str]) -> frozenset[str]:
    """Returns one shared copy of equal sets, to save memory: most runs have the same names."""
    return names


class Change(NamedTuple):
    """A run to create or, if `stored` is given, to update.

    For an update, `wanted` may hold only the missing metrics and parameters, but always has all
    tags.
    """

    wanted: MlflowRun
    stored: StoredRun | None


class Refusal(NamedTuple):
    """A working store's refusal of one run. `run_id` is set if it was created but not finished."""

    cause: str
    run_id: str | None
    is_definite: bool
    """False if the server reported an error of its own, so that the run may not be the cause."""


class Writer(Protocol):
    experiment_id: str
    batch_runs: int
    """How many runs to write at a time: few enough that a batch takes only a moment."""
    replaces_metrics: bool
    """Whether the writer can delete a run's earlier metrics when its summary changes."""

    def experiment_tags(self) -> dict[str, str]: ...

    def set_experiment_tags(self, tags: Mapping[str, str]) -> None: ...

    def check_still_there(self) -> None:
        """Raises if the experiment or the store's file has been deleted."""

    def stored_runs(self, *, gep_id: str | None = None, running: bool = False) -> list[StoredRun]:
        """The sweep's runs, including deleted ones. `running` selects active RUNNING ones only."""

    def write_all(self, changes: Sequence[Change]) -> list[str | Refusal]:
        """Returns MLflow's id or a refusal for each. An interrupted write can be repeated."""

    def set_aside(self, runs: Sequence[StoredRun]) -> None:
        """Moves the runs to MLflow's deleted runs, from where they can be restored."""

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        """Attaches a folder's files to a run. Removes any under `our_names` that it now lacks."""


class StoreError(Exception):
    """The store cannot be written. `is_lasting` means that waiting will not help."""

    def __init__(
        self, message: str, *, is_lasting: bool = False, is_time_out: bool = False
    ) -> None:
        super().__init__(message)
        self.is_time_out = is_time_out
        self.is_lasting = is_lasting


class StoppedError(Exception):
    """Raised when an order to stop has left some runs unwritten."""


GONE = "the experiment was deleted while it was being written to"
