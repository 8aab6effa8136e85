"""The tasks that an actor computes, and their outcomes. This module does not import Ray."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from gep_core.exact import Reference
    from gep_core.scenario import Scenario
    from gep_core.search.algorithm import Origin
    from gep_core.search.budget import Budget
    from gep_core.search.parameters import Params
    from gep_core.search.result import Result

FIRST_VERSION = "1"
"""The version of the model and exact solver that is implied where an id or ledger has none."""

_NODE_IN_CAUSE = re.compile(r" on (?:(\S+) \(\S+\)|a node)(?= died\.|\. If )")
SHORTAGE = re.compile(
    "MemoryError|Cannot allocate memory|bad_alloc|failed to map segment|Too many open files"
    "|can't start new thread"
)
"""Matches an error for lack of memory, files or threads, which earlier runs may have used up."""
_PRIVATE = {
    r'File "/[^"\n]*?(?<=/)(gep_core/[^"\n]*|[^"/\n]*)"': r'File "\1"',
    r"(?<![\w.])(?:/home/|/Users/)[^/\s'\"]+|(?<![\w.])/root\b": "~",
    r"(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\.?\d)": "<address>",
    r"\b[\da-fA-F]{4}:[\da-fA-F:]*:[\da-fA-F]{1,4}\b": "<address>",
    r"(://|\bhost=['\"])[^/\s'\"]+": r"\1<host>",
}


@dataclass(frozen=True)
class Replica:
    """One run of an algorithm, whose result depends on these fields alone.

    `params` holds a value for every parameter, including those left at their defaults.
    """

    scenario: Scenario
    origin: Origin
    version: str
    params: Params
    seed: int
    budget: Budget
    model_version: str = FIRST_VERSION
    earlier_version: str | None = None
    """A version of the algorithm that gave this same run, and whose id it keeps."""

    @cached_property
    def id(self) -> str:
        """A hash of the fields. Ledgers store it, so the way it is computed must never change."""
        limits = {
            name: float(limit) for name, limit in vars(self.budget).items() if limit is not None
        }
        algorithm = [self.origin.source, self.earlier_version or self.version]
        content = ["replica", self.scenario.digest, algorithm, self.params, self.seed, limits]
        if self.model_version != FIRST_VERSION:
            content.append(self.model_version)
        return _hash(content)


@dataclass(frozen=True)
class ReferenceTask:
    """The search for a scenario's proven optimum or, if that fails, a lower bound on its cost."""

    scenario: Scenario

    @cached_property
    def id(self) -> str:
        return _hash(["reference", self.scenario.digest])


Task = Replica | ReferenceTask


@dataclass(frozen=True)
class Failure:
    """Why the last attempt at a task failed. `cause` is one line; `details` has the traceback."""

    kind: Literal["raised", "crashed", "hung"]
    cause: str
    details: str = ""
    attempts: int = 1

    @property
    def is_shortage(self) -> bool:
        return bool(SHORTAGE.search(f"{self.cause} {self.details}"))

    def anonymous(self) -> Failure:
        """A copy without host names, addresses and home folders, since results get shared."""
        # Release 0.1.0 named the node in the cause of a crash or a hang.
        host = node[1] or "" if (node := _NODE_IN_CAUSE.search(self.cause)) else ""
        cause, details = _NODE_IN_CAUSE.sub("", self.cause), without_names(self.details, host)
        for pattern, mask in _PRIVATE.items():
            cause, details = re.sub(pattern, mask, cause), re.sub(pattern, mask, details)
        return replace(self, cause=cause, details=details)


@dataclass(frozen=True)
class Outcome:
    """How a task ended: a Result for a replica, a Reference for a reference task, or a Failure."""

    task_id: str
    value: Result | Reference | Failure


def without_names(text: str, *names: str) -> str:
    """Masks each given host name, address or home folder where it is a whole word in `text`."""
    for name in names:
        if name.strip("/"):
            mask = "~" if name.startswith("/") else "<host>"
            text = re.sub(rf"(?<![\w-]){re.escape(name.rstrip('/'))}(?![\w-])", mask, text)
    return text


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]
