"""A user's own algorithm."""

import os
import time

from gep_core import Algorithm, Choice, Number


def search(problem, params):
    # Leaves time to stop a sweep in a chosen phase, and changes no result.
    time.sleep(float(os.environ.get("CLIMB_PAUSE_SECONDS", 0)))
    steps = [-1, 1] if params["step"] == "short" else [-2, -1, 1, 2]
    plan = problem.random_plan()
    score = problem.evaluate(plan)
    while True:
        changes = problem.rng.random(problem.shape) < params["rate"]
        trial = problem.repair(plan + changes * problem.rng.choice(steps, problem.shape))
        trial_score = problem.evaluate(trial)
        if trial_score <= score:
            plan, score = trial, trial_score


PARAMETERS = (
    Number("rate", 0.4, (0, 1), (0.02, 0.6), "Share of the counts that a step changes", log=True),
    Choice("step", "short", ("short", "long"), "Whether a count may change by two"),
)
ALGORITHM = Algorithm("climb", search, PARAMETERS, "Hill climbing")
