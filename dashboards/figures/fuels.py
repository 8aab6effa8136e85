"""Each fuel's colour and hatching, the same in every figure."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dashboards.figures import canvas

# Paul Tol's light set: safe for colour-blind readers, and unlike the variants' colours.
# Each colour maps to a pattern for the fuels that planners usually draw in that colour.
FUEL_COLOURS = {
    "#77AADD": r"hydro(?!gen)|water",
    "#EE8866": r"(?<!bio)gas|lng|^ng$|[co]cgt",
    "#EEDD88": r"solar|pv",
    "#44BB99": r"stor|batter",
    "#FFAABB": r"nuclear|uranium",
    "#99DDFF": r"wind",
    "#AAAA00": r"oil|diesel",
    "#BBBBBB": r"coal|lignite",
    "#BBCC33": r"bio|wood|waste",
}
HATCHES = ("", "///", "...", "xxx")

Fills = Mapping[str, Mapping[str, Any]]
"""By fuel: Matplotlib's `facecolor` and `hatch`."""


def fuel_fills(fuels: Sequence[str], *, by_name: bool = True) -> Fills:
    """Each fuel's fill: its usual colour if `by_name` and it has one, or else the next unused."""
    free = [(colour, hatch) for hatch in HATCHES for colour in FUEL_COLOURS]
    chosen = {}
    for fuel in fuels if by_name else ():
        usual = (fill for fill in free if re.search(FUEL_COLOURS[fill[0]], fuel, re.IGNORECASE))
        if fill := next(usual, None):
            chosen[fuel] = fill
            free.remove(fill)
    others = [fuel for fuel in fuels if fuel not in chosen]
    chosen |= zip(others, cycle(free or chosen.values()))
    return {fuel: {"facecolor": chosen[fuel][0], "hatch": chosen[fuel][1]} for fuel in fuels}


def add_fuel_legend(
    figure: Figure, fills: Fills, drawn: Collection[str], others: Mapping[str, Artist]
) -> None:
    fuels = [fuel for fuel in fills if fuel in drawn]
    patches = [Patch(**fills[fuel], edgecolor="white") for fuel in fuels]
    canvas.add_legend(figure, [*patches, *others.values()], [*fuels, *others])
