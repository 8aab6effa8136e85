"""Functions of capacity, such as distributions and load curves, as parts of one flat array."""

from typing import NamedTuple

from gep_core.compiled import inlined
from gep_core.compiled.simd import BLOCK


class CapacityTable(NamedTuple):
    """Where in a flat array a function of capacity is stored.

    Its value at `i` steps of capacity is at `origin + i`. It is zero outside `low <= i < high`,
    and both ends are multiples of BLOCK. Vector reads may run one block past an end, so the array
    holds a block of zeros there.
    """

    origin: int
    low: int
    high: int


@inlined
def whole_blocks(points: int) -> int:
    """Rounds up to a multiple of BLOCK."""
    return (points + BLOCK - 1) // BLOCK * BLOCK


@inlined
def nth_curve(first: CapacityTable, row: int) -> CapacityTable:
    """One of several curves of equal length that are stored in a row, with zeros between them."""
    return CapacityTable(first.origin + row * (first.high + BLOCK), 0, first.high)
