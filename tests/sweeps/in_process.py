"""Drives the real schedule, ledger and algorithms without Ray, in any order of arrival."""

import random
from functools import cache

from cluster.tasks import Outcome, ReferenceTask
from gep_core.exact import find_reference
from gep_core.search.catalog import restore_algorithm
from gep_core.search.harness import run_replica
from sweeps.driver.schedule import Schedule
from sweeps.ledger import open_ledger
from sweeps.ledger.writer import write_ledger
from sweeps.results import result_rows
from sweeps.sweep_file.loading import load_sweep
from tests.commands import comparable

_reference = cache(find_reference)


def compute(task):
    if isinstance(task, ReferenceTask):
        return Outcome(task.id, _reference(task.scenario))
    algorithm = restore_algorithm(task.origin)
    result = run_replica(task.scenario, algorithm, task.params, task.seed, task.budget)
    return Outcome(task.id, result)


def write_sweep(folder, text, name="sweep.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def run_in_process(folder, text, *, shuffle=None, workers=2, stop_after=None):
    """Runs the sweep in `folder`, and returns the ids of the tasks that had to be computed."""
    sweep = load_sweep(write_sweep(folder, text))
    rng = random.Random(shuffle)
    pending, computed = [], []
    with write_ledger(folder) as ledger:
        schedule = Schedule(sweep, ledger)
        while pending := pending + schedule.next_tasks(workers):
            if len(computed) == stop_after:
                return computed
            task = pending.pop(0 if shuffle is None else rng.randrange(len(pending)))
            computed.append(task.id)
            schedule.receive([compute(task)])
            schedule.decide()
        ledger.finish()
    return computed


def findings(folder):
    """Everything that equal sweeps must agree on."""
    with open_ledger(folder) as view:
        trials = [trial.model_dump(exclude={"cpu_seconds"}) for trial in view.trials()]
        return {"rows": comparable(result_rows(view)), "trials": trials, "tuned": view.tuned()}
