"""The critical-difference diagram, which shows whose mean ranks differ significantly."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dashboards.figures import canvas
from dashboards.palette import Looks


def critical_difference(
    mean_ranks: Mapping[str, float],
    groups: Sequence[Sequence[str]],
    difference: float,
    looks: Looks,
) -> Figure:
    """Demšar's diagram with a row for each variant, so that long names never collide."""
    shown = {label: rank for label, rank in mean_ranks.items() if label in looks}
    # Without the variants that are not drawn, a group may lie within another.
    kept = dict.fromkeys(frozenset(group).intersection(shown) for group in groups)
    whole = [one for one in kept if len(one) > 1 and not any(one < other for other in kept)]
    bars = [[shown[label] for label in group] for group in whole]
    first_row = 1.4 + 0.45 * len(bars)
    rows = [first_row + position for position in range(len(shown))]
    names = [
        f"{canvas.fitted(looks[label].name, 44, 2)} ({rank:.2f})" for label, rank in shown.items()
    ]
    figure, [axes] = canvas.panels(1, 0.9 + canvas.row_inches(names, least=0.32) * (rows[-1] + 1))
    axes.errorbar(1 + difference / 2, -0.1, xerr=difference / 2, color="black", capsize=4, lw=1)
    axes.text(1, -0.35, f" Critical difference: {difference:.2f}", va="bottom")
    for position, bar in enumerate(bars):
        ends, height = [min(bar), max(bar)], 0.7 + 0.45 * position
        axes.plot(ends, [height] * 2, color="black", lw=4, solid_capstyle="round", zorder=3)
    for row, (label, rank) in zip(rows, shown.items(), strict=True):
        look = looks[label]
        axes.plot([rank, rank], [0.35, row], color=look.colour, lw=1.2)
        axes.plot(rank, row, look.marker, color=look.colour, markersize=8)
    axes.set_yticks(rows, names)
    last = max(*shown.values(), len(shown), 1 + difference)
    axes.set(xlim=(1 - 0.02 * last, 1.02 * last), ylim=(rows[-1] + 0.6, -1.1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Mean rank over the scenarios (1 is best)")
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="x")
    axes.spines["left"].set_visible(False)
    return figure
