"""What happens inside an actor: one task at a time, watched from a second thread."""

import os
import pickle
import socket
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from cluster.tasks import Failure, without_names
from gep_core.errors import GepError, InputError
from gep_core.io.scenario_file.loading import load_scenario
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm, Origin
from gep_core.search.budget import Budget
from gep_core.search.catalog import find_algorithm, is_provided
from gep_core.search.harness import run_replica
from gep_core.search.own_algorithms import from_origin
from gep_core.search.own_code.advice import cause_of
from gep_core.search.parameters import Params
from gep_core.search.problem import Problem
from gep_core.search.result import Result

_LONGEST_CAUSE = 300
_LONGEST_DETAILS = 10_000

_loaded: dict[tuple[Origin, object], Algorithm] = {}
"""By origin, and by the state of the listed files on this node."""
_running_problems: list[Problem] = []
"""The problem that a user's algorithm is searching at this moment, if any."""


def perform(
    scenario: bytes,
    work: bytes,
    fetch_files: Callable[[], bytes] | None = None,
    scratch: str | None = None,
) -> bytes | Failure:
    """The pickled answer to a task that `cluster.pool` packed, or why there is none.

    If this node lacks a user's algorithm, it is written below `scratch` with its listed files.
    """
    try:
        replica = pickle.loads(work)
        if replica is None:
            from gep_core.exact import find_reference

            return pickle.dumps(find_reference(_unpickle_scenario(scenario)))
        restore = partial(
            from_origin,
            fetch_contents=(lambda: pickle.loads(fetch_files())) if fetch_files else None,
            scratch=Path(scratch) if scratch else None,
        )
        return pickle.dumps(_run(restore, _unpickle_scenario(scenario), *replica))
    except BaseException as error:  # Even a user's sys.exit() must not end the actor.
        names = (socket.gethostname(), os.environ.get("HOME", ""))
        cause = without_names(_cause(error), *names)
        details = without_names(traceback.format_exc(), *names)
        return Failure("raised", cause, details[-_LONGEST_DETAILS:])


def progress() -> float | None:
    """Evaluations so far; None in our own code, which may compile or solve without making any."""
    return next((problem.evaluations for problem in _running_problems), None)


def _cause(error: BaseException) -> str:
    """On one line. Our own messages end in their remedy, and so do the notes on a user's error."""
    longest = _LONGEST_CAUSE * (3 if isinstance(error, InputError) else 1)
    parts = [cause_of(error), *getattr(error, "__notes__", ())[-1:]]
    return ". ".join(" ".join(str(part).split())[:longest] for part in parts)


def _run(
    restore: Callable[[Origin], Algorithm],
    scenario: Scenario,
    origin: Origin,
    version: str,
    params: Params,
    seed: int,
    budget: Budget,
) -> Result:
    stamps = _file_stamps(origin)
    if (origin, stamps) not in _loaded:
        is_ours = is_provided(origin.source)
        loaded = (
            find_algorithm(origin.source) if is_ours else _with_progress_reports(restore(origin))
        )
        _loaded[origin, stamps] = loaded
    algorithm = _loaded[origin, stamps]
    if algorithm.version != version:
        raise GepError(
            f"This node has version {algorithm.version} of {origin.source}, and the sweep has "
            f"version {version}. Install the same code on every node."
        )
    result = run_replica(scenario, algorithm, params, seed, budget)
    if _file_stamps(origin) != stamps:
        # The next attempt finds that they differ, and runs on the copies that the run's id names.
        raise GepError(f"A file that is listed with {origin.source} changed during the run.")
    return result


def _file_stamps(origin: Origin) -> object:
    return origin.own_files.stamps() if origin.own_files else None


@lru_cache(maxsize=32)
def _unpickle_scenario(scenario: bytes) -> Scenario:
    unpacked: Scenario = pickle.loads(scenario)
    return unpacked


def _warm_up(problem: Problem, _: Params) -> None:
    problem.evaluate(problem.repair(problem.random_plan()))
    problem.end_generation()


def _with_progress_reports(algorithm: Algorithm) -> Algorithm:
    # Waiting for the compiler in the middle of a search would look like a hang.
    run_replica(load_scenario("park-6"), Algorithm("warm-up", _warm_up), {}, 0, Budget(2))

    def search(problem: Problem, params: Params) -> None:
        _running_problems.append(problem)
        try:
            algorithm.search(problem, params)
        finally:
            _running_problems.clear()

    return replace(algorithm, search=search)
