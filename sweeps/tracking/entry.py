"""An MLflow run as the ledger wants it, and as the store holds it."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

KIND = "gep.kind"
ID = "gep.id"
SWEEP = "gep.sweep"
SUMMARY = "gep.summary"
PARENT = "mlflow.parentRunId"

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]


class Point(NamedTuple):
    metric: str
    value: float
    step: int = 0


@dataclass(frozen=True)
class Entry:
    """Everything comes from the ledger, times too, so that writing it twice changes nothing."""

    id: str
    name: str
    tags: dict[str, str]
    start_ms: int
    end_ms: int
    params: dict[str, str] = field(default_factory=dict)
    points: tuple[Point, ...] = ()
    status: Status = "FINISHED"

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.tags, (point.metric for point in self.points), self.status)


class HeldRun(NamedTuple):
    """Enough about a run in the store to tell whether it needs writing."""

    run_id: str
    id: str
    fingerprint: str
    summary: str | None
    is_running: bool
    is_deleted: bool


def is_ours(tag: str) -> bool:
    """Tags that users add in the UI are theirs to keep."""
    return tag.startswith("gep.") or tag == PARENT


def fingerprint(tags: Mapping[str, str], metrics: Iterable[str], status: str) -> str:
    our_tags = sorted(item for item in tags.items() if is_ours(item[0]))
    return digest((our_tags, sorted(set(metrics)), status))


def digest(content: object) -> str:
    return hashlib.blake2b(repr(content).encode(), digest_size=8).hexdigest()
