"""SIGKILL at seeded moments. GEP_KILL_TRIES=7 makes the full set of tries."""

import os
import random
import time
from contextlib import suppress

import psutil
import pytest

from gep_core import InputError
from sweeps.ledger import open_ledger
from sweeps.tracking import tracking_lag
from tests.cluster.hosts import wait_until
from tests.cluster.study import RUNS, results
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once

pytestmark = pytest.mark.slow

TRIES = int(os.environ.get("GEP_KILL_TRIES", "1"))


def finished_runs(folder):
    with suppress(InputError), open_ledger(folder) as ledger:
        return {(run.seed, run.params["rate"]) for run in ledger.runs(curves=False)}
    return set()


def tracked_count(folder):
    lag = tracking_lag(folder) if finished_runs(folder) else None
    return lag.tracked_runs if lag else 0


@pytest.mark.parametrize("seed", range(TRIES))
def test_same_command_resumes_after_each_sigkill_and_repeats_no_run(
    laptop, study, unbroken, tmp_path, seed
):
    rng = random.Random(seed)
    out = tmp_path / "out"
    command = ["gep", "sweep", study.write(tmp_path), "--out", out]

    def after_a_random_run(sweep):
        study.pace(0.1)
        count = rng.randrange(3, RUNS // 4)
        sweep.wait_for(lambda: len(study.marks()) >= count)
        return [sweep.process]

    def with_the_tracker_in_mid_write(sweep):
        study.pace(1)
        sweep.wait_for(lambda: tracked_count(out) > len(finished))
        victims = laptop.processes()
        log = out / "mlflow.db-wal"
        for _ in range(rng.randrange(1, 4)):
            written = log.stat().st_mtime_ns
            while log.stat().st_mtime_ns == written and not sweep.has_ended:
                time.sleep(0.0005)
        return victims

    def at_a_random_time(sweep):
        """While it starts, computes or writes its report."""
        study.pace(0)
        victim = sweep.process
        time.sleep(rng.uniform(0, 1.5) * seconds_to_first_kill)
        return [victim]

    finished, seconds_to_first_kill = set(), None
    for moment in (after_a_random_run, with_the_tracker_in_mid_write, at_a_random_time):
        began = time.monotonic()
        study.forget_marks()
        sweep = laptop.start(*command)
        for victim in moment(sweep):
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        sweep.wait()
        seconds_to_first_kill = seconds_to_first_kill or time.monotonic() - began
        wait_until(lambda: not laptop.processes(), seconds=30)
        assert not finished & {(mark.seed, mark.rate) for mark in study.marks()}
        finished = finished_runs(out)

    study.reset()
    laptop.run(*command)

    assert not finished & {(mark.seed, mark.rate) for mark in study.marks()}
    assert results(out) == unbroken.rows
    assert_each_run_is_in_mlflow_once(out)
