"""Each variant's colour, marker and dashes, the same in every figure and in the terminal."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

# From the colour-blind-safe sets of Okabe and Ito and of Paul Tol, with only one orange. No ten
# colours are distinct to every reader, so shapes and dashes tell variants apart as well.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#332288"),
    *("#56B4E9", "#882255", "#999933", "#777777", "#E6CF00"),
)
INK = "#222222"
"""For lines and marks that belong to no variant."""
MARKERS = "os^DvPX<>*"
DASHES = ("solid", "dashed", "dashdot", "dotted")
MOST_VARIANTS_DRAWN = len(COLOURS)


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: str
    name: str
    """What figures call the variant."""


Looks = dict[str, Look]


def assign_looks(
    labels: Collection[str], order: Sequence[str] = (), names: Mapping[str, str] | None = None
) -> Looks:
    """Gives each of at most `MOST_VARIANTS_DRAWN` variants a look of its own.

    A variant's place in `order` chooses it, whichever others are drawn. Beyond the palette's end
    the places start again, and a variant whose look is taken gets the next free one.
    """
    places: dict[str, int] = {}
    for wanted, label in enumerate(dict.fromkeys([*order, *labels])):
        if label in labels:
            following = ((wanted + step) % len(COLOURS) for step in range(len(COLOURS)))
            places[label] = next(place for place in following if place not in places.values())
    return {
        label: Look(
            COLOURS[place],
            MARKERS[place],
            DASHES[place % len(DASHES)],
            (names or {}).get(label, label),
        )
        for label, place in ((label, places[label]) for label in labels)
    }
