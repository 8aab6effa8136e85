"""The one interface to the two relaxations. `problem.methods` chooses between them.

They are imported only when used, since SciPy's solvers take longer to load than a small scenario
takes to solve.
"""

import math
from typing import NamedTuple, Protocol

from gep_core.exact.state_space import LinearEstimate, StateSpace


class Relaxed(NamedTuple):
    estimate: LinearEstimate | None = None
    """None if the scenario is too large to relax, or the relaxation has no solution."""
    integer_bound: float = -math.inf
    """The bound for whole numbers of units, if there is one. Infinite if no plan is feasible."""
    infeasible_stage: int | None = None
    """A stage whose limits no fleet keeps, if one is known."""


class Relaxation(Protocol):
    """`work` is the most to spend, in steps of about a nanosecond."""

    is_quick_and_tight: bool
    """If so, the solver relaxes even small scenarios, and can expect to prune nearly all states."""

    def rough(self, space: StateSpace, work: float) -> LinearEstimate | None:
        """For pruning, where a tighter estimate would take longer than it saves."""

    def tight(self, space: StateSpace, work: float) -> Relaxed:
        """For the lower bound."""


def relaxation_of(space: StateSpace) -> Relaxation:
    return _CostCurves() if space.model.methods.relaxes_cost_curves else _EnergyBalance()


class _CostCurves:
    """It takes a fixed number of rounds of cuts, whatever `work` is."""

    is_quick_and_tight = True

    def rough(self, space: StateSpace, work: float) -> LinearEstimate | None:
        from gep_core.exact.bound.cost_curves.linear_program import LinearProgram, can_relax
        from gep_core.exact.bound.outage_tables import COARSE

        return LinearProgram(space, COARSE).tighten(rounds=2) if can_relax(space) else None

    def tight(self, space: StateSpace, work: float) -> Relaxed:
        from gep_core.exact.bound.cost_curves.linear_program import LinearProgram, can_relax
        from gep_core.exact.bound.outage_tables import FINE

        if not can_relax(space):
            return Relaxed()
        program = LinearProgram(space, FINE)
        return Relaxed(program.tighten(rounds=6), program.integer_bound())


class _EnergyBalance:
    is_quick_and_tight = False

    def rough(self, space: StateSpace, work: float) -> LinearEstimate | None:
        return self.tight(space, work).estimate

    def tight(self, space: StateSpace, work: float) -> Relaxed:
        from gep_core.exact.bound.energy_balance import decomposition

        if not decomposition.can_decompose(space):
            return Relaxed()
        try:
            return Relaxed(decomposition.estimate_by_stage(space, work))
        except decomposition.NoFleetError as proof:
            return Relaxed(None, math.inf, proof.stage)
