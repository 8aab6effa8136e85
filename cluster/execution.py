"""Runs one task inside an actor, and lets a second thread read its progress."""

import errno
import gc
import os
import pickle
import socket
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import psutil

from cluster.tasks import Failure, without_names
from gep_core.errors import GepError, InputError
from gep_core.io.scenario_file.loading import load_scenario
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm, Origin
from gep_core.search.budget import Budget
from gep_core.search.catalog import find_algorithm, is_built_in, is_provided
from gep_core.search.harness import run_replica
from gep_core.search.own_algorithms import from_origin
from gep_core.search.own_code.advice import cause_of
from gep_core.search.parameters import Params
from gep_core.search.problem import Problem
from gep_core.search.result import Result
from gep_core.support.paths import name_full_disk

_LONGEST_CAUSE = 300
_LONGEST_DETAILS = 10_000

_loaded: dict[tuple[Origin, object], Algorithm] = {}
"""Loaded algorithms, by their origin and the `_file_stamps` of their files on this node."""
_running_problems: list[Problem] = []
"""The problem that a user's algorithm is searching at this moment, if any."""


def perform(
    scenario: bytes,
    work: bytes,
    fetch_files: Callable[[], bytes] | None = None,
    scratch: str | None = None,
) -> bytes | Failure:
    """Runs a task that `cluster.pool` has pickled. Returns the pickled answer, or a Failure.

    If this node lacks a user's algorithm, the algorithm and the files listed with it are copied
    into a folder below `scratch`. `fetch_files` returns the pickled contents of those files.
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
        if getattr(error, "errno", None) == errno.ENOSPC and (full := name_full_disk()):
            error.add_note(full)
        names = (socket.gethostname(), os.environ.get("HOME", ""))
        cause = without_names(_cause(error), *names)
        details = without_names(traceback.format_exc(), *names)
        return Failure("raised", cause, details[-_LONGEST_DETAILS:])


def progress() -> float | None:
    """The number of evaluations that a user's algorithm has made so far in its run.

    None while built-in code runs. That may compile or solve for a long time without an evaluation,
    and must not be taken for hung.
    """
    return next((problem.evaluations for problem in _running_problems), None)


def memory_bytes() -> int:
    """This process's address space, which also counts memory that is swapped out or untouched."""
    return int(psutil.Process().memory_info().vms)


def _cause(error: BaseException) -> str:
    """The error on one line, with its last note, which may hold advice for the user.

    An InputError is allowed more room, since its message ends with the remedy.
    """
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
    try:
        result = run_replica(scenario, algorithm, params, seed, budget)
    finally:
        if not is_built_in(origin.source):
            # Objects that refer to each other, as mealpy's do, would keep the run's large tables.
            gc.collect(1)
    if _file_stamps(origin) != stamps:
        # The next attempt will see that the files have changed, and use copies of the original
        # ones, from which the run's id was computed.
        raise GepError(f"A file that is listed with {origin.source} changed during the run.")
    return result


def _file_stamps(origin: Origin) -> object:
    """A value that changes whenever a file listed with the algorithm changes on this node."""
    return origin.own_files.stamps() if origin.own_files else None


@lru_cache(maxsize=32)
def _unpickle_scenario(scenario: bytes) -> Scenario:
    unpacked: Scenario = pickle.loads(scenario)
    return unpacked


def _warm_up(problem: Problem, _: Params) -> None:
    """A minimal search, which makes Numba compile the functions that an algorithm calls."""
    problem.evaluate(problem.repair(problem.random_plan()))
    problem.end_generation()


def _with_progress_reports(algorithm: Algorithm) -> Algorithm:
    """Wraps a user's algorithm so that `progress` can count its evaluations."""
    # Waiting for the compiler in the middle of a search would look like a hang.
    run_replica(load_scenario("park-6"), Algorithm("warm-up", _warm_up), {}, 0, Budget(2))

    def search(problem: Problem, params: Params) -> None:
        _running_problems.append(problem)
        try:
            algorithm.search(problem, params)
        finally:
            _running_problems.clear()

    return replace(algorithm, search=search)
