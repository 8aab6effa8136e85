"""Real sweeps without Ray: the driver's own schedule, with its tasks computed in this process."""

import math

from cluster.tasks import Failure, Outcome, ReferenceTask
from sweeps.driver.schedule import Schedule
from sweeps.ledger.writer import write_ledger
from sweeps.sweep_file.loading import load_sweep
from tests.sweeps.in_process import compute

HOSTILE_NAMES = ("<script>alert(1)</script> & co", "=1+a_b [red]", r"_$\nothing{$ 100% #1")

TUNED_SWEEP = """
name = "tuned"
evaluations = 600
algorithms = { hbmo = {}, ga = {} }
tune = { scenarios = ["park-6"], runs = 120 }

[compare]
scenarios = ["park-6"]
seeds = 10
vary = { demand_growth = [-0.02, 0.0, 0.01] }
"""


def ten_variants(*, scenarios, seeds, evaluations):
    rates = [(20 + number) / 1000 for number in range(scenarios)]
    return f"""
        evaluations = {evaluations}
        algorithms.random = {{}}
        algorithms.hbmo = {{}}
        algorithms.ga.grid = {{ population = [10, 20, 40, 80], elites = [1, 4] }}
        compare = {{ scenarios = ["hejrati-6"], seeds = {seeds}, vary.discount_rate = {rates} }}
    """


def swept(folder, text, *, most_tasks=math.inf):
    """Runs this sweep file's text in `folder`, stopping it unfinished after `most_tasks`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    with write_ledger(folder) as ledger:
        schedule = Schedule(load_sweep(folder / "study.toml"), ledger)
        while tasks := schedule.next_tasks(1):
            schedule.receive(map(_perform, tasks[: min(most_tasks, len(tasks))]))
            most_tasks -= len(tasks)
            if most_tasks <= 0:
                return folder
            schedule.decide()
        ledger.finish()
    return folder


def _perform(task):
    try:
        return compute(task)
    except Exception as error:
        if isinstance(task, ReferenceTask):
            raise
        return Outcome(task.id, Failure("raised", f"{type(error).__name__}: {error}"))
