"""What happens inside an actor: one task at a time, watched from a second thread."""

import os
import pickle
import socket
import traceback
from dataclasses import replace
from functools import lru_cache

from cluster.tasks import Failure, without_names
from gep_core.errors import GepError
from gep_core.scenario import Scenario, load_scenario
from gep_core.search.algorithm import Algorithm, Origin
from gep_core.search.budget import Budget
from gep_core.search.catalog import restore_algorithm
from gep_core.search.harness import run_replica
from gep_core.search.parameters import Params
from gep_core.search.problem import Problem
from gep_core.search.result import Result

_LONGEST_CAUSE = 300
_LONGEST_DETAILS = 10_000

_watched: list[Problem] = []
"""The problem that a user's algorithm is searching at this moment, if any."""


def perform(scenario: bytes, work: bytes) -> bytes | Failure:
    """The pickled answer to a task that `cluster.pool` packed, or why there is none."""
    try:
        replica = pickle.loads(work)
        if replica is None:
            from gep_core.exact import find_reference

            return pickle.dumps(find_reference(_unpack(scenario)))
        return pickle.dumps(_run(_unpack(scenario), *replica))
    except BaseException as error:  # Even a user's sys.exit() must not end the actor.
        names = (socket.gethostname(), os.environ.get("HOME", ""))
        cause = without_names(" ".join(f"{type(error).__name__}: {error}".split()), *names)
        details = without_names(traceback.format_exc(), *names)
        return Failure("raised", cause[:_LONGEST_CAUSE], details[-_LONGEST_DETAILS:])


def progress() -> float | None:
    """Evaluations so far; None in our own code, which may compile or solve without making any."""
    return next((problem.evaluations for problem in _watched), None)


def _run(
    scenario: Scenario, origin: Origin, version: str, params: Params, seed: int, budget: Budget
) -> Result:
    algorithm = _restore(origin)
    if algorithm.version != version:
        raise GepError(
            f"This node has version {algorithm.version} of {origin.source}, and the sweep has "
            f"version {version}. Install the same code on every node."
        )
    return run_replica(scenario, algorithm, params, seed, budget)


@lru_cache(maxsize=32)
def _unpack(scenario: bytes) -> Scenario:
    unpacked: Scenario = pickle.loads(scenario)
    return unpacked


@lru_cache(maxsize=32)
def _restore(origin: Origin) -> Algorithm:
    algorithm = restore_algorithm(origin)
    is_users = origin.code is not None or ":" in origin.source
    if not is_users:
        return algorithm
    # Waiting for the compiler in the middle of a search would look like a hang.
    run_replica(load_scenario("park-6"), Algorithm("warm-up", _use_all), {}, 0, Budget(2))
    return _watching(algorithm)


def _use_all(problem: Problem, _: Params) -> None:
    problem.evaluate(problem.repair(problem.random_plan()))
    problem.end_generation()


def _watching(algorithm: Algorithm) -> Algorithm:
    def search(problem: Problem, params: Params) -> None:
        _watched.append(problem)
        try:
            algorithm.search(problem, params)
        finally:
            _watched.clear()

    return replace(algorithm, search=search)
