"""The pool on its own local Ray, which contacts no other host: see test_laptop.py."""

import os
import pickle
import re
import shutil
import signal
import socket
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from cluster.actor import MOST_PRINTED_BYTES
from cluster.pool import DispatcherProcess, open_pool
from cluster.tasks import Failure, ReferenceTask, Replica
from gep_core import GepError, InputError, Result, Scenario, load_scenario, solve
from gep_core.search.budget import Budget
from gep_core.search.catalog import find_algorithm
from tests.cluster.hosts import wait_until
from tests.cluster.study import CRASH, EXIT, HANG, HANG_HOLDING_THE_GIL, HOLD, RAISE
from tests.gep_core.search.test_own_algorithms import stepping, write

pytestmark = pytest.mark.slow

PARK = load_scenario("park-6")


@pytest.fixture(scope="module")
def long_folder(tmp_path_factory):
    """Where the pool's short RAY_TMPDIR leads."""
    with tempfile.TemporaryDirectory(dir="/tmp") as short, pytest.MonkeyPatch.context() as patch:
        Path(short, "t").symlink_to(folder := tmp_path_factory.mktemp("long-" * 20))
        patch.setenv("RAY_TMPDIR", f"{short}/t")
        yield folder


@pytest.fixture(scope="module")
def pool(long_folder):
    with open_pool(workers=2, timeout_seconds=2) as opened:
        yield opened


@pytest.fixture
def climb(study, tmp_path):
    return find_algorithm("climb.py", study.write(tmp_path).parent)


def replica(algorithm, seed, scenario=PARK):
    params = algorithm.resolve()
    return Replica(scenario, algorithm.origin, algorithm.version, params, seed, Budget(30))


def finish(pool, tasks):
    for task in tasks:
        pool.submit(task)
    outcomes = []
    wait_until(lambda: outcomes.extend(pool.collect(1)) or not pool.pending_count)
    assert Counter(outcome.task_id for outcome in outcomes) == Counter({t.id for t in tasks})
    values = {outcome.task_id: outcome.value for outcome in outcomes}
    return [values[task.id] for task in tasks]


def test_actors_give_the_runs_that_this_process_gives_and_are_reused(pool, study, climb):
    found = finish(pool, [replica(climb, seed) for seed in [*range(40), 0, 1]])

    assert len(study.marks()) == 40
    assert len({mark.pid for mark in study.marks()}) <= 2
    for seed, result in enumerate(found[:40]):
        here = solve(PARK, climb, seed=seed, evaluations=30)
        assert (result.plan, result.curve.cost) == (here.plan, here.curve.cost)


def test_other_users_cannot_write_to_the_folder_that_actors_work_in(pool, study, climb):
    finish(pool, [replica(climb, 1)])
    folder = psutil.Process(study.marks()[0].pid).cwd()
    assert Path(folder).stat().st_mode & 0o777 == 0o700


def test_actors_work_in_the_users_folder_and_get_listed_files_that_they_lack(
    pool, tmp_path, monkeypatch
):
    top = "import helper, pathlib\nLOG = open('log.txt', 'a')"
    steps = "0 * LOG.write('x') + helper.MORE + int(pathlib.Path('steps.txt').read_text())"
    files = {"mine.py": stepping(top, steps), "helper.py": "MORE = 2"}
    monkeypatch.chdir(write(tmp_path, {"steps.txt": "3"}))
    here = find_algorithm("mine.py", write(tmp_path / "here", files))
    gone = write(tmp_path / "gone", files | {"steps.txt": "5"})
    sent = find_algorithm("mine.py", gone, ["helper.py", "steps.txt"])
    shutil.rmtree(gone)

    found = finish(pool, [replica(each, seed) for each in (here, sent) for seed in range(3)])

    assert [result.evaluations for result in found] == [5] * 3 + [7] * 3
    assert (tmp_path / "log.txt").read_text() == "xxx"


def test_copy_of_an_algorithm_goes_into_rays_session_folder(pool, tmp_path):
    where = tmp_path / "where.txt"
    top = f"import pathlib\npathlib.Path({str(where)!r}).write_text(__file__)"
    gone = write(tmp_path / "gone", {"mine.py": stepping(top, "1")})
    sent = find_algorithm("mine.py", gone)
    shutil.rmtree(gone)

    finish(pool, [replica(sent, 1)])

    assert re.search(r"/session_[^/]+/gep_algorithm_", where.read_text())


def test_actor_gets_ready_on_a_ray_that_does_not_name_its_session_folder(monkeypatch):
    from cluster.actor import GepWorker

    monkeypatch.setattr("ray.get_runtime_context", object)
    worker = object.__new__(GepWorker)
    worker.get_ready()
    assert worker.progress() is None


def test_reference_task_gives_an_optimum_that_no_run_beats(pool, climb):
    reference, run = finish(pool, [ReferenceTask(PARK), replica(climb, 1)])
    assert reference.status == "optimal"
    assert reference.optimum <= run.cost


def test_scenario_with_hourly_load_reaches_the_actors_and_is_sent_once(pool, climb, monkeypatch):
    document = PARK.model_dump()
    hourly = {"values": [0.5 + hour % 991 / 2000 for hour in range(8760)]}
    document["demand"] = {"peak_mw": PARK.demand.peak_mw, "hourly": hourly}
    scenario, sent, send = Scenario.model_validate(document), [], DispatcherProcess.send
    monkeypatch.setattr(
        DispatcherProcess, "send", lambda *both: sent.append(both[1]) or send(*both)
    )

    found = finish(pool, [replica(climb, seed, scenario) for seed in range(4)])

    assert found[1].cost == solve(scenario, climb, evaluations=30).cost
    first, *others = [len(pickle.dumps(message)) for message in sent]
    assert first > 8 * 8760 > 10 * max(others)


def test_bad_replicas_fail_with_their_cause_after_bounded_retries_and_alone(pool, study, climb):
    where = "raise OSError(socket.gethostname(), os.environ['HOME'] + '/data')"
    faults = {1: where, 3: RAISE, 6: EXIT, 9: CRASH, 12: HANG, 15: HANG_HOLDING_THE_GIL}
    for seed, code in faults.items():
        study.spoil(seed, code)

    found = finish(pool, [replica(climb, seed) for seed in range(30)])

    failures = {seed: one for seed, one in enumerate(found) if isinstance(one, Failure)}
    assert {seed: (one.kind, one.attempts) for seed, one in failures.items()} == {
        1: ("raised", 3),
        3: ("raised", 3),
        6: ("raised", 3),
        9: ("crashed", 3),
        12: ("hung", 2),
        15: ("hung", 2),
    }
    assert failures[3].cause == "ValueError: no such luck"
    assert "climb.py" in failures[3].details
    assert "replica_timeout_seconds" in failures[12].cause
    assert failures[1].cause == "OSError: [Errno <host>] ~/data"
    assert failures[9].cause == "The actor's process died."
    host = re.compile(rf"\b{re.escape(socket.gethostname())}\b|127\.0\.0\.1")
    assert not host.search(str([failure.anonymous() for failure in failures.values()]))


def test_only_the_start_of_what_an_algorithm_prints_reaches_rays_linked_folder(
    pool, long_folder, study, climb
):
    study.spoil(1, "for _ in range(200): print('x' * 10**5); os.write(2, b'y' * 10**5)")
    (result,) = finish(pool, [replica(climb, 1)])

    assert isinstance(result, Result)
    logs = [log.read_bytes() for log in long_folder.glob("*/r/session_2*/logs/worker-*")]
    assert sum(log.endswith(b"drops all further output]\n") for log in logs) == 2
    assert MOST_PRINTED_BYTES <= max(map(len, logs)) < 1.1 * MOST_PRINTED_BYTES


USE_UP_MEMORY = """
import cluster.execution
def fail(*_): raise MemoryError
cluster.execution.run_replica = fail
"""


def test_actor_that_one_algorithm_has_left_without_memory_fails_no_other(pool, study, climb):
    study.spoil(1, USE_UP_MEMORY)
    finish(pool, [replica(climb, 1)])

    found = finish(pool, [replica(find_algorithm("ga"), seed) for seed in range(40)])

    assert all(isinstance(result, Result) for result in found)
    wait_until(lambda: not psutil.pid_exists(study.marks()[0].pid))


def test_slow_replica_that_keeps_evaluating_is_not_taken_for_hung(pool, study, climb):
    study.spoil(1, "for _ in range(25): problem.evaluate(problem.random_plan()); time.sleep(0.2)")
    (result,) = finish(pool, [replica(climb, 1)])
    assert isinstance(result, Result)
    assert len(study.marks()) == 1


def test_long_compiled_replica_is_not_taken_for_hung(pool):
    task = replace(replica(find_algorithm("ga"), 1), budget=Budget(10**9, cpu_seconds=3.5))
    (result,) = finish(pool, [task])
    assert result.stopped_by == "cpu_seconds"


def test_algorithm_sees_the_users_proxy_settings_and_not_rays(pool, study, climb):
    names = ("http_proxy", "HTTPS_PROXY", "no_proxy")
    users = [os.getenv(name) for name in names]
    study.spoil(1, f"assert list(map(os.getenv, {names})) == {users}")
    (result,) = finish(pool, [replica(climb, 1)])
    assert isinstance(result, Result)


def test_replica_of_a_killed_actor_runs_elsewhere(pool, study, climb):
    study.pace(HOLD)
    pool.submit(replica(climb, 1))
    (first,) = wait_until(study.marks)
    os.kill(first.pid, signal.SIGKILL)
    study.pace(0)

    (result,) = finish(pool, [replica(climb, 1)])

    assert study.marks()[1].pid != first.pid
    assert result.plan == solve(PARK, climb, evaluations=30).plan


def test_short_runs_that_share_a_call_survive_long_ones_among_them_and_a_killed_actor(
    pool, study, climb
):
    finish(pool, [replica(climb, 1)])
    ga, scenarios = find_algorithm("ga"), (PARK, load_scenario("park-14"))
    short = [replica(ga, seed, scenarios[seed % 2]) for seed in range(600)]
    long = [replace(short[seed], budget=Budget(10**9, cpu_seconds=0.6)) for seed in (0, 1)]
    tasks = [*short[:200], long[0], *short[200:400], long[1], *short[400:]]
    for task in tasks:
        pool.submit(task)
    outcomes = []
    wait_until(lambda: outcomes.extend(pool.collect(1)) or len(outcomes) > 50)
    os.kill(study.marks()[0].pid, signal.SIGKILL)
    wait_until(lambda: outcomes.extend(pool.collect(1)) or not pool.pending_count)

    assert sorted(outcome.task_id for outcome in outcomes) == sorted(task.id for task in tasks)
    found = {outcome.task_id: outcome.value for outcome in outcomes}
    assert [found[task.id].stopped_by for task in long] == ["cpu_seconds"] * 2
    for task in short:
        assert found[task.id].plan == solve(task.scenario, ga, seed=task.seed, evaluations=30).plan


def test_last_replicas_do_not_wait_behind_a_long_one_while_a_core_is_free(study, climb):
    study.pace(0.3)
    study.spoil(0, "while fault.exists(): time.sleep(0.01)")
    with open_pool(workers=2) as pool:
        warm_up = [replica(climb, 1), replica(climb, 2)]
        wait_until(lambda: finish(pool, warm_up) and len({m.pid for m in study.marks()}) == 2)

        held, *others = [replica(climb, seed) for seed in range(3)]
        for task in [held, *others]:
            pool.submit(task)
        outcomes = []
        wait_until(lambda: outcomes.extend(pool.collect(1)) or len(outcomes) == 2, seconds=30)

    assert {outcome.task_id for outcome in outcomes} == {task.id for task in others}


def test_other_version_of_an_algorithm_is_not_run(pool, study, climb):
    (failure,) = finish(pool, [replace(replica(climb, 1), version="older")])
    assert "the sweep has version older" in failure.cause
    assert study.marks() == []


def test_death_of_the_local_ray_is_an_error_and_not_a_hang(study, climb):
    study.pace(HOLD)
    with open_pool(workers=1) as pool:
        pool.submit(replica(climb, 1))
        (mark,) = wait_until(study.marks)
        psutil.Process(mark.pid).parent().kill()
        killed_at = time.monotonic()

        with pytest.raises(GepError, match="local Ray"):
            finish(pool, [replica(climb, 1)])
        assert time.monotonic() - killed_at < 10


@pytest.mark.parametrize("address", ["", "head", "head:99999", "http://head:8265", "local"])
def test_malformed_address_is_refused_before_anything_starts(address):
    with pytest.raises(InputError, match="HOST:PORT"), open_pool(address):
        pass
