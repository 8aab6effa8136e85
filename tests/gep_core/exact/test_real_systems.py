"""The bound's parts, held to the plain simulation of fleets with water, stores and limits."""

import numpy as np
import pytest

from gep_core.exact.bound.decomposition import estimate_by_stage
from gep_core.exact.bound.outage_tables import TableSize
from gep_core.exact.bound.stage_program import FleetRange, StageProgram
from gep_core.exact.state_space import build_space
from gep_core.model.load import ENERGY
from gep_core.model.simulation import load_curves, simulate
from gep_core.model.stage_cost import new_stage_cache
from tests.gep_core.exact.scenarios import storage_scenario
from tests.gep_core.random_scenarios import random_real_scenario
from tests.gep_core.stage_costs import one_stage_cost

SCENARIOS = pytest.mark.parametrize("make", [random_real_scenario, storage_scenario])
SEEDS = 40


def true_values(program, system, units):
    year = simulate(system, 0, units)
    load_mwh = load_curves(system, 0, units)[:, ENERGY, 0].sum()
    shed_mwh = load_mwh - year.thermal_mwh.sum() - year.reservoir_mwh.sum()
    values = np.zeros_like(program.cost)
    values[: program.shed + 1] = [*units, *year.thermal_mwh, shed_mwh]
    values[program.unserved] = year.reliability.unserved_mwh
    values[len(units) :] /= program.unit_mwh
    return values


def random_fleets(space, rng, count):
    return rng.integers(0, space.most_units[0] + 1, (count, len(space.firm_mw)))


@SCENARIOS
def test_every_feasible_fleet_keeps_every_cut(make):
    tried = 0
    for seed in range(SEEDS):
        space, rng = build_space(make(seed)), np.random.default_rng(seed)
        system, program = space.system, StageProgram(space, 0, TableSize(64, 8))
        fleets, cache = random_fleets(space, rng, 12), new_stage_cache(system)
        for units in fleets:
            program.add_cuts(np.append(units, rng.random(len(program.cost) - len(units)) / 1e3))
        for units in fleets:
            if one_stage_cost(system, cache, 0, units).violation == 0:
                tried += 1
                values = true_values(program, system, units)
                assert (program.rows @ [1, *values] <= 0).all(), seed
                assert (values <= program.highest).all(), seed
    assert tried > 80


@SCENARIOS
def test_no_fleet_sheds_more_than_its_range_allows(make):
    for seed in range(SEEDS):
        space, rng = build_space(make(seed)), np.random.default_rng(seed)
        program = StageProgram(space, 0, TableSize(16, 4))
        for units in random_fleets(space, rng, 10):
            shed = true_values(program, space.system, units)[program.shed]
            place = np.append(units, program.thermal_mw @ units)
            wide = FleetRange(place * rng.uniform(0.7, 1, len(place)), place + rng.integers(0, 2))
            assert shed <= program.most_shed(FleetRange(place, place)), seed
            assert shed <= program.most_shed(wide), seed


def test_the_estimate_is_under_the_running_cost_of_every_feasible_fleet_that_is_tried():
    tried = 0
    for seed in range(12):
        space = build_space(storage_scenario(seed))
        heights, slopes = estimate_by_stage(space, work=3e8)
        cache = new_stage_cache(space.system)
        for units in random_fleets(space, np.random.default_rng(seed), 500):
            priced = one_stage_cost(space.system, cache, 0, units)
            if priced.violation == 0:
                tried += 1
                assert heights[0] + slopes[0] @ units <= priced.running_cost + 1e-3, seed
    assert tried > 2000
