import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cluster.tasks import Failure, ReferenceTask, Replica
from gep_core.search.algorithm import Origin
from gep_core.search.budget import Budget

SCENARIO = SimpleNamespace(digest="abc")
REPLICA = Replica(SCENARIO, Origin(source="ga"), "1", {"a": 1, "b": 0.5}, 7, Budget(100))


def test_ids_are_those_that_existing_ledgers_hold():
    assert (REPLICA.id, ReferenceTask(SCENARIO).id) == (
        "01f3f55a39745f4df35b",
        "950b8ac0525794f13e27",
    )


@pytest.mark.parametrize(
    "change",
    [
        {"scenario": SimpleNamespace(digest="abd")},
        {"origin": Origin(source="hbmo")},
        {"version": "2"},
        {"params": {"a": 2, "b": 0.5}},
        {"model_version": "2"},
        {"seed": 8},
        {"budget": Budget(101)},
        {"budget": Budget(100, generations=5)},
    ],
)
def test_whatever_changes_a_run_changes_its_id(change):
    assert replace(REPLICA, **change).id != REPLICA.id


def test_order_of_parameters_does_not_change_the_id():
    assert replace(REPLICA, params={"b": 0.5, "a": 1}).id == REPLICA.id


@pytest.mark.parametrize(
    ("text", "shared"),
    [
        ("ip: 10.1.2.3, at 10.1.2.3:6379.", "ip: <address>, at <address>:6379."),
        ("peer [fd00:1::7]:80", "peer [<address>]:80"),
        ("GET https://ann@lab.example:8080/x", "GET https://<host>/x"),
        ("Pool(host='licences', port=1)", "Pool(host='<host>', port=1)"),
        ("no '/home/ann/a.csv', /Users/bo or /root/b", "no '~/a.csv', ~ or ~/b"),
        ('File "/scratch/ann/env/gep_core/search/ga.py"', 'File "gep_core/search/ga.py"'),
        ('File "/scratch/ann/mine.py", line 3', 'File "mine.py", line 3'),
        ("plan[::2] at 12:30:45 in numpy 2.1.3", "plan[::2] at 12:30:45 in numpy 2.1.3"),
    ],
)
def test_failure_keeps_its_meaning_without_addresses_and_home_folders(text, shared):
    assert Failure("raised", text, text).anonymous() == Failure("raised", shared, shared)


def test_pool_without_tasks_starts_nothing_and_imports_no_ray():
    script = """
import sys, psutil
from cluster.pool import open_pool
with open_pool() as pool:
    assert pool.collect(0) == [] and not psutil.Process().children()
assert "ray" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
