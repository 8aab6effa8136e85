"""The generations of `hbmo-memetic`: mating as in `hbmo`, and corridors in place of its workers."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Ints, compiled, inlined
from gep_core.compiled.addresses import by_address
from gep_core.search.algorithm import Algorithm
from gep_core.search.chance import below, uniform
from gep_core.search.mating import Flight, mating_flight
from gep_core.search.members import (
    Members,
    best_of,
    copy_member,
    copy_plan,
    is_better,
    new_members,
    score_of,
    set_score,
)
from gep_core.search.memetic.corridor import MOST_AXES
from gep_core.search.memetic.worker import Worker, improve, new_worker
from gep_core.search.parameters import Number, Params
from gep_core.search.problem import Problem
from gep_core.search.repair import draw_plan, repair
from gep_core.search.run import Run, price_plan
from gep_core.search.tally import end_generation, is_running
from gep_core.search.variation import stage_crossover

PARAMETERS = (
    Number("drones", 20, (1, 10_000), (2, 100), "Fresh drones in each generation", log=True),
    Number("broods", 1, (0, 1_000), (0, 4), "Broods that the workers feed in each generation"),
    Number("wide_share", 0.2, (0, 1), (0, 1), "Share of the corridors that are wide"),
    Number("narrow_cells", 200, (2, 100_000), (20, 1_000), "Fleets a stage, if narrow", log=True),
    Number("wide_cells", 4_000, (2, 100_000), (500, 30_000), "Fleets a stage, if wide", log=True),
    Number("patience", 4, (1, 1_000), (1, 20), "Vain corridors a candidate that end a feeding"),
    Number("rounds", 3, (0, 100), (1, 6), "Times that a corridor's estimates are fitted"),
    Number("batch", 12, (1, 100_000), (2, 64), "Fleets priced a stage after each fit", log=True),
    Number("optimism", 1.0, (0, 1e6), (0, 3), "Standard errors by which estimates are lowered"),
    Number("barren_generations", 30, (1, 10**9), None, "The run ends after this many without gain"),
)

QUEEN, BROOD = 0, 1

_NARROW_AXES, _FEWEST_WIDE_AXES = 3, 5
_MOST_FLEETS = 2_000_000
"""In all the stages of a corridor, which then takes about 100 MB."""


class Settings(NamedTuple):
    broods: int
    wide_share: float
    narrow_cells: int
    wide_cells: int
    patience: int
    barren_generations: int


class Colony(NamedTuple):
    bees: Members
    """QUEEN, and the BROOD that is being raised."""
    drones: Members
    flight: Flight
    spermatheca: Ints
    fed_plan: Ints


def search(problem: Problem, params: Params) -> None:
    most_cells = _MOST_FLEETS // problem.shape[0]
    sizes = {key: min(int(params[key]), most_cells) for key in ("narrow_cells", "wide_cells")}
    settings = Settings._make((params | sizes)[key] for key in Settings._fields)
    drones = new_members(params["drones"], problem.shape)
    colony = Colony(
        bees=new_members(2, problem.shape),
        drones=drones,
        flight=Flight(speed_decay=0.96, energy_drop=0.06, distances=np.zeros(len(drones.plans))),
        spermatheca=np.zeros(len(drones.plans), np.int64),
        fed_plan=np.zeros(problem.shape, np.int64),
    )
    worker = new_worker(problem._run.system, max(sizes.values()), problem.budget, params)
    _live(problem._run, colony, worker, settings)


@compiled
def _live(run: Run, colony: Colony, worker: Worker, settings: Settings) -> None:
    run, colony, worker = by_address(run), by_address(colony), by_address(worker)
    bees, drones = colony.bees, colony.drones
    barren = 0
    while is_running(run.tally) and barren < settings.barren_generations:
        before = score_of(bees, QUEEN)
        for drone in range(len(drones.plans)):
            draw_plan(run, drones.plans[drone])
            set_score(drones, drone, price_plan(run, drones.plans[drone]))
        _crown_if_better(drones, best_of(drones), bees)
        matings = mating_flight(
            run.chance, colony.flight, score_of(bees, QUEEN), drones, colony.spermatheca
        )
        for turn in range(1 + settings.broods):
            copy_member(bees, QUEEN, bees, BROOD)  # The first turn feeds the queen's own plan.
            if turn > 0 and matings > 0:
                father = drones.plans[colony.spermatheca[below(run.chance, matings)]]
                stage_crossover(run.chance, bees.plans[BROOD], father)
                repair(run, bees.plans[BROOD])
                set_score(bees, BROOD, price_plan(run, bees.plans[BROOD]))
            _feed(run, colony, worker, settings)
            _crown_if_better(bees, BROOD, bees)
        after = score_of(bees, QUEEN)
        # A colony that has no feasible plan yet does not give up.
        barren = 0 if is_better(after, before) or after.violation > 0 else barren + 1
        end_generation(run.tally)


@inlined
def _crown_if_better(members: Members, index: int, bees: Members) -> None:
    if is_better(score_of(members, index), score_of(bees, QUEEN)):
        copy_member(members, index, bees, QUEEN)


@inlined
def _feed(run: Run, colony: Colony, worker: Worker, settings: Settings) -> None:
    """Moves the brood to the best plan of one random corridor after another."""
    bees, plan = colony.bees, colony.fed_plan
    candidates = plan.shape[1]
    failures = 0
    while failures < settings.patience * candidates and is_running(run.tally):
        failures += 1
        axes, cells = _NARROW_AXES, settings.narrow_cells
        if uniform(run.chance) < settings.wide_share:
            axes = _FEWEST_WIDE_AXES + below(run.chance, MOST_AXES + 1 - _FEWEST_WIDE_AXES)
            cells = settings.wide_cells
        copy_plan(bees.plans[BROOD], plan)
        if improve(run, worker, plan, min(axes, candidates), cells):
            score = price_plan(run, plan)
            if is_better(score, score_of(bees, BROOD)):
                copy_plan(plan, bees.plans[BROOD])
                set_score(bees, BROOD, score)
                failures = 0


ALGORITHM = Algorithm(
    "hbmo-memetic", search, PARAMETERS, "HBMO with workers that use the stage structure"
)
