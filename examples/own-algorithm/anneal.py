"""Simulated annealing: a complete algorithm of your own."""

import math

from gep_core import Algorithm, Number

PARAMETERS = (
    Number(
        "heat", 0.003, (1e-9, 1), (1e-4, 0.03), "First temperature, in shares of cost", log=True
    ),
    Number("changes", 2, (1, 100), (1, 5), "Most unit counts changed in a step"),
)


def search(problem, params):
    rng = problem.rng
    plan = problem.random_plan()
    score = problem.evaluate(plan)
    while True:  # evaluate() ends the search when the budget is spent.
        trial = plan.copy()
        for _ in range(rng.integers(params["changes"]) + 1):
            trial.flat[rng.integers(trial.size)] += rng.choice([-1, 1])
        trial = problem.repair(trial)
        trial_score = problem.evaluate(trial)
        temperature = params["heat"] * (1 - problem.evaluations / problem.budget)
        allowance = -math.log(1 - rng.random()) * temperature * abs(score.cost)
        if trial_score < (score.violation, score.cost + allowance):
            plan, score = trial, trial_score


ALGORITHM = Algorithm("anneal", search, PARAMETERS, "Simulated annealing")
