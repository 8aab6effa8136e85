"""A scenario's size, by which the suite is ordered and a budget may grow."""

from gep_core.operation.inventory import planned_plants
from gep_core.problem.tree import tree_of
from gep_core.scenario import Scenario


def count_variables(scenario: Scenario) -> int:
    """The cells of a plan as a search sees it: with futures, a row for each node of their tree."""
    return len(tree_of(scenario).stage) * len(planned_plants(scenario))


def scaled_evaluations(scenario: Scenario, per_variable: int) -> int:
    """A scenario with nothing to decide counts as one variable, so that it still has a budget."""
    return per_variable * max(1, count_variables(scenario))
