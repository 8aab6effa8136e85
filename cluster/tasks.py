"""What an actor is asked to compute, and what comes back. Importable without Ray."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from gep_core.exact import Reference
    from gep_core.scenario import Scenario
    from gep_core.search.algorithm import Origin
    from gep_core.search.budget import Budget
    from gep_core.search.parameters import Params
    from gep_core.search.result import Result


@dataclass(frozen=True)
class Replica:
    """One run: a pure function of these fields. `params` holds every parameter, resolved."""

    scenario: Scenario
    origin: Origin
    version: str
    params: Params
    seed: int
    budget: Budget

    @cached_property
    def id(self) -> str:
        """The same wherever and whenever this run is made. Ledgers depend on it: never alter it."""
        limits = {
            name: float(limit) for name, limit in vars(self.budget).items() if limit is not None
        }
        algorithm = [self.origin.source, self.version]
        return _hash(["replica", self.scenario.digest, algorithm, self.params, self.seed, limits])


@dataclass(frozen=True)
class ReferenceTask:
    """The search for a scenario's proven optimum, or failing that a lower bound."""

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


@dataclass(frozen=True)
class Outcome:
    """The end of a task: a Result for a replica, a Reference for a reference task, or a Failure."""

    task_id: str
    value: Result | Reference | Failure


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]
