"""Each variant's colour, marker and dashes, the same in every figure and in the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

# The colour-blind-safe sets of Okabe and Ito (without yellow) and of Paul Tol. No ten colours are
# distinct to every reader, so shapes and dashes tell variants apart as well.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#777777"),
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


Looks = dict[str, Look]


def assign_looks(labels: Sequence[str]) -> Looks:
    """Gives each variant a colour, marker and dashes. Takes at most `MOST_VARIANTS_DRAWN`."""
    return {
        label: Look(COLOURS[position], MARKERS[position], DASHES[position % len(DASHES)])
        for position, label in enumerate(labels)
    }
