"""The one place that chooses how a scenario is evaluated, searched and bounded.

Each choice is between a general method and one that is faster or tighter where it applies.
`benchmarks/methods.py` measures by how much. Limits that cannot bind play no part in it.
"""

from typing import NamedTuple

from gep_core.operation.fast.folding_cache import holds_every_load
from gep_core.operation.inventory import Inventory
from gep_core.operation.system import System
from gep_core.operation.thermal import has_negative_costs
from gep_core.problem.decisions import Bounds
from gep_core.problem.limits import limits_energy
from gep_core.problem.plan import MOST_UNITS
from gep_core.scenario import Scenario


class Methods(NamedTuple):
    """Each field is true for the special method. The interface to both is in the file named."""

    exact_solver_folds: bool
    search_folds: bool
    """The engine is `folding`, not `dispatch`: see `operation/fast/engine.py`."""
    relaxes_cost_curves: bool
    """The relaxation is `cost_curves`, not `energy_balance`: see `exact/bound/relaxation.py`."""
    searches_as_in_the_paper: bool
    """Repair does no `screening`, and `hbmo-memetic` has the regression worker, not the surrogate:
    see `search/algorithms/memetic/workers.py`."""


def choose_methods(
    scenario: Scenario, inventory: Inventory, bounds: Bounds, system: System
) -> Methods:
    periods = system.load.periods
    # Folding needs the cost and every limit to be linear in one pair of load curves.
    can_fold = (
        len(periods.periods) == 1
        and not limits_energy(scenario)
        and all(plant.kind in ("thermal", "profile") for plant in inventory.plants)
        and not any(plant.derated or plant.maintenance_days for plant in inventory.planned)
        and not periods.maintenance.units_out[:, inventory.plant_of_column].any()
    )
    # The paper's model, to which profile plants are the only addition allowed.
    is_papers = can_fold and not (
        (len(periods.cases), periods.cases[0]["demand_factor"]) != (1, 1.0)
        or scenario.season
        or periods.maintenance.chance.any()
        or periods.maintenance.units_out.any()
        or any(plant.derated for plant in inventory.plants)
        or (bounds.max_total < MOST_UNITS).any()
        or not bounds.only_builds
    )
    # Cost curves can vary with planned profile plants only in a single kind of year.
    has_curves = is_papers or (can_fold and len(system.load.profile_columns) == 0)
    return Methods(
        # The solver visits fleets grouped by their net load. A search needs all loads cached.
        exact_solver_folds=can_fold,
        search_folds=can_fold and holds_every_load(system, bounds.most_without_totals),
        # With a negative running cost they are not convex.
        relaxes_cost_curves=has_curves and not has_negative_costs(system.thermal),
        searches_as_in_the_paper=is_papers,
    )
