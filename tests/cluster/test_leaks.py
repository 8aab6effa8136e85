import gc
import pickle
import time

import pytest

from cluster.execution import perform
from cluster.leaks import LeakWatch
from cluster.messages import PackedTask
from cluster.supervisor import Backlog
from cluster.tasks import Failure
from gep_core import Problem, Result, load_scenario
from gep_core.search.budget import Budget
from gep_core.search.catalog import find_algorithm

pytestmark = pytest.mark.slow  # It imports Ray.

GB = 10**9
MISTAKE = Failure("raised", "ValueError: no such luck")


def test_growth_is_put_down_to_the_algorithm_that_leaks_and_not_to_loading_or_built_in_code():
    watch = LeakWatch()
    steps = [("tidy.py", 3), (None, 6), ("tidy.py", 4), ("tidy.py", 6), ("leak.py", 7)]
    for source, gigabytes in [*steps, ("leak.py", 7.6)]:
        assert watch.reason_to_replace(source, [b""], gigabytes * GB) is None
    reason = watch.reason_to_replace("leak.py", [b""], 8.2 * GB)
    assert reason == "grew by over 1 GB in runs of leak.py and tidy.py"


@pytest.mark.parametrize(
    ("source", "failure", "is_replaced"),
    [
        ("mine.py", MISTAKE, False),
        ("mine.py", Failure("raised", "MemoryError: Unable to allocate 5.00 MiB"), True),
        ("mine.py", Failure("raised", "OSError: a.txt: Too many open files"), True),
        ("mine.py", Failure("raised", "RuntimeError: no luck", "MemoryError\nRuntimeError"), True),
        (None, MISTAKE, True),
    ],
)
def test_actor_is_replaced_after_a_failure_that_earlier_runs_may_have_caused(
    source, failure, is_replaced
):
    watch = LeakWatch()
    assert watch.reason_to_replace(None, [MISTAKE], GB) is None
    watch.reason_to_replace("leak.py", [b""], GB)
    assert bool(watch.reason_to_replace(source, [b"", failure], GB)) == is_replaced


CYCLE = """
from gep_core import Algorithm

def search(problem, params):
    state = [problem]
    state.append(state)
    problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("cycle", search)
"""


def test_objects_that_refer_to_each_other_do_not_keep_a_finished_run(tmp_path):
    (tmp_path / "cycle.py").write_text(CYCLE)
    algorithm = find_algorithm("cycle.py", tmp_path)
    work = pickle.dumps((algorithm.origin, algorithm.version, {}, 987, Budget(5)))
    scenario = load_scenario("park-6").model_copy(update={"name": "finished"})
    gc.disable()
    try:
        assert isinstance(pickle.loads(perform(pickle.dumps(scenario), work)), Result)
        kept = [one.scenario.name for one in gc.get_objects() if type(one) is Problem]
    finally:
        gc.enable()
    assert "finished" not in kept


def test_last_attempt_of_a_task_that_has_lost_two_actors_waits_for_a_new_one():
    backlog, waits = Backlog(print), []
    backlog.add(PackedTask("id", "digest", b"", b"", may_be_long=False))
    for _ in range(2):
        (task,) = backlog.take(1)
        backlog.settle(task, Failure("crashed", "It died."), is_actor_lost=True)
        waits.append(task.awaits_new_actor_until > time.monotonic())
    assert waits == [False, True]
