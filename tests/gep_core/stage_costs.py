"""Calls the compiled `stage_cost` from Python."""

from gep_core.compiled import compiled
from gep_core.compiled.addresses import by_address
from gep_core.problem.stage_cost import new_evaluator, stage_cost


@compiled
def one_stage_cost(evaluator, stage, units):
    return stage_cost(by_address(evaluator), stage, units)


def evaluator_of(model):
    return new_evaluator(model, model.methods.search_folds)
