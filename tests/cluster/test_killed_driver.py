"""SIGKILL at seeded moments. GEP_KILL_TRIES=20 makes the full set of tries."""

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

TRIES = int(os.environ.get("GEP_KILL_TRIES", "3"))


def finished_runs(folder):
    with suppress(InputError), open_ledger(folder) as ledger:
        return {(run.seed, run.params["rate"]) for run in ledger.runs(curves=False)}
    return set()


def tracked_count(folder):
    lag = tracking_lag(folder) if finished_runs(folder) else None
    return lag.tracked_runs if lag else 0


@pytest.mark.parametrize("seed", range(TRIES))
def test_same_command_resumes_after_sigkill_and_repeats_no_run(
    laptop, study, unbroken, tmp_path, seed
):
    """In turn: at a random time, after a random run, and with the tracker in mid-write."""
    rng = random.Random(seed)
    out = tmp_path / "out"
    command = ["gep", "sweep", study.write(tmp_path), "--out", out]
    sweep = laptop.start(*command)
    victims = [sweep.process]
    if seed % 3 == 0:
        time.sleep(rng.uniform(0, 0.8) * unbroken.seconds)
    elif seed % 3 == 1:
        study.pace(0.02)
        count = rng.randrange(1, RUNS // 2)
        sweep.wait_for(lambda: len(study.marks()) >= count)
    else:
        study.pace(0.05)
        sweep.wait_for(lambda: tracked_count(out))
        victims = laptop.processes()
        log = out / "mlflow.db-wal"
        for _ in range(rng.randrange(1, 4)):
            written = log.stat().st_mtime_ns
            while log.stat().st_mtime_ns == written and not sweep.has_ended:
                time.sleep(0.0005)
    for victim in victims:
        with suppress(psutil.NoSuchProcess):
            victim.kill()
    sweep.wait()

    wait_until(lambda: not laptop.processes(), seconds=30)
    finished = finished_runs(out)
    study.reset()
    laptop.run(*command)

    assert not finished & {(mark.seed, mark.rate) for mark in study.marks()}
    assert results(laptop, out) == unbroken.rows
    assert_each_run_is_in_mlflow_once(out)
