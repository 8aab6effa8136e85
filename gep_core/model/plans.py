"""Plans as users give them, checked and turned into arrays."""

from collections.abc import Sequence

import numpy as np

from gep_core.errors import InputError
from gep_core.model.compiling import Ints
from gep_core.model.outages import MOST_UNITS
from gep_core.model.priced_plan import Plan

PlanLike = Sequence[Sequence[int]] | Ints


def plan_array(plan: PlanLike, shape: tuple[int, ...]) -> Ints:
    """A fresh array of whole numbers, of the given stages by candidates."""
    wanted = f"Give {shape[0]} stages of {shape[1]} unit counts each, one for each candidate."
    try:
        numbers = np.asarray(plan, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The plan is not a table of numbers with even rows. {wanted}") from None
    if numbers.shape != shape:
        found = " by ".join(map(str, numbers.shape)) or "a single number"
        raise InputError(f"The plan's shape is {found}. {wanted}")
    most = MOST_UNITS // shape[0]
    is_count = (numbers >= 0) & (numbers <= most) & (numbers == np.rint(numbers))
    if not is_count.all():
        stage, column = np.argwhere(~is_count)[0]
        raise InputError(
            f"The plan builds {numbers[stage, column]:g} units of candidate {column + 1} in stage "
            f"{stage + 1}. Give a whole number from 0 to {most:,}."
        )
    return numbers.astype(np.int64, order="C")


def plan_tuple(plan: Ints) -> Plan:
    return tuple(map(tuple, plan.tolist()))
