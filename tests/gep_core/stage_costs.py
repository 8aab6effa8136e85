"""Calls the compiled `stage_cost` from Python."""

from gep_core.compiled import compiled
from gep_core.compiled.addresses import by_address
from gep_core.operation.system import system_of
from gep_core.problem.stage_cost import new_stage_cache, stage_cost


@compiled
def one_stage_cost(system, cache, stage, units):
    return stage_cost(by_address(system), by_address(cache), stage, units)


def stage_costs(scenario, standing, cache=None):
    system = system_of(scenario)
    cache = cache or new_stage_cache(system)
    return [one_stage_cost(system, cache, stage, units) for stage, units in enumerate(standing)]
