"""What every kind of plant has as an array row: its size, and its number of units in a fleet."""

import numpy as np

from gep_core.compiled import inlined, record
from gep_core.operation.discretisation import watts
from gep_core.operation.inventory import FIXED, Inventory
from gep_core.scenario import Candidate, Existing
from gep_core.support.arrays import Floats, Ints, Records

# If these fields were in the order of `thermal.PLANT`, Numba would warn that it is a subtype.
UNITS = record(size_w=np.int64, plant=np.int64, column=np.int64, units=np.int64)
"""`plant` is an index in `all_plants`. `column` is one in a fleet, or FIXED, and then `units`
holds the plant's units in this stage."""


def plants_of_kind(
    inventory: Inventory, kind: str, dtype: np.dtype[np.void] = UNITS
) -> tuple[list[Existing | Candidate], Records]:
    """The plants of one kind, and an array by stage and plant with their UNITS fields filled in."""
    chosen = [index for index, plant in enumerate(inventory.plants) if plant.kind == kind]
    plants = [inventory.plants[index] for index in chosen]
    rows: Records = np.zeros((len(inventory.fixed_units), len(chosen)), dtype)
    rows["plant"] = chosen
    rows["column"] = inventory.column_of_plant[chosen]
    rows["units"] = inventory.fixed_units[:, chosen]
    rows["size_w"] = [watts(plant.capacity_mw) for plant in plants]
    return plants, rows


@inlined
def units_of(plant: Records, units: Ints) -> int:
    """How many units one plant has in the fleet `units`."""
    count: int = plant.units if plant.column == FIXED else units[plant.column]
    return count


def units_of_each(plants: Records, units: Ints | Floats) -> Floats:
    """`units_of` for an array of plants."""
    # FIXED is -1, and so picks the zero that is appended.
    counts: Floats = plants["units"] + np.append(units, 0)[plants["column"]]
    return counts
