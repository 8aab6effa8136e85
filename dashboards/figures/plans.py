"""Plans as capacity by fuel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dashboards.figures import canvas

# Paul Tol's light set: safe for colour-blind readers, and unlike the variants' colours.
FUEL_COLOURS = (
    *("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB"),
    *("#99DDFF", "#AAAA00", "#BBBBBB", "#BBCC33"),
)
HATCHES = ("", "///", "...", "xxx")


def capacity_by_fuel(capacity: pd.DataFrame, fuels: Sequence[str]) -> Figure:
    """A panel for each scenario: the fleet in each stage, against the peak."""
    by_scenario = capacity.groupby("scenario", sort=False)
    figure, all_axes = canvas.panels(by_scenario.ngroups, 3.3 if by_scenario.ngroups <= 2 else 2.8)
    for axes, (scenario, rows) in zip(all_axes, by_scenario, strict=True):
        table = rows.pivot(index="stage", columns="fuel", values="capacity_mw")
        _stack(axes, table, fuels, upright=True)
        peaks = rows.groupby("stage")["peak_mw"].first()
        axes.plot(peaks.index, peaks, "ko-", markersize=4, lw=1.4)
        axes.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.set(xlabel="Stage", ylabel="Capacity (MW)", xlim=(0.4, len(peaks) + 0.6))
        axes.set_ylim(bottom=0)
        axes.set_title(canvas.fitted(scenario))
        axes.grid(visible=False, axis="x")
    peak = Line2D([], [], color="black", marker="o", markersize=4)
    _add_fuel_legend(figure, fuels, set(capacity["fuel"]), {"Peak demand": peak})
    return figure


def plan_shifts(capacity: pd.DataFrame, fuels: Sequence[str]) -> Figure:
    """A bar for each scenario: all that its plan builds, by fuel."""
    scenarios = capacity["scenario"].unique()
    built = capacity.groupby(["scenario", "fuel"])["built_mw"].sum().unstack().reindex(scenarios)
    built = built.loc[:, built.sum() > 0]
    names = [canvas.fitted(scenario, 52, 3) for scenario in scenarios]
    figure, [axes] = canvas.panels(1, 0.9 + canvas.row_inches(names, least=0.21) * len(names))
    _stack(axes, built.reset_index(drop=True), fuels, upright=False)
    canvas.name_rows(axes, names, size=8)
    axes.set(xlabel="Capacity built over the horizon (MW)", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(visible=False, axis="y")
    _add_fuel_legend(figure, fuels, set(built.columns), {})
    return figure


def _stack(axes: Axes, table: pd.DataFrame, fuels: Sequence[str], *, upright: bool) -> None:
    """Stacked bars, as one collection for each fuel: hundreds of rectangles draw slowly."""
    places = table.index.to_numpy()[:, None] + np.array([-0.38, 0.38, 0.38, -0.38])
    base = np.zeros(len(table))
    for position, fuel in enumerate(fuels):
        if fuel in table:
            top = base + table[fuel].fillna(0).to_numpy()
            levels = np.column_stack([base, base, top, top])
            corners = np.dstack([places, levels] if upright else [levels, places])
            colour, hatch = _fill(position)
            axes.add_collection(
                PolyCollection(list(corners), facecolor=colour, hatch=hatch, ec="white", lw=0.5)
            )
            base = top
    axes.autoscale()


def _fill(position: int) -> tuple[str, str]:
    lap, place = divmod(position, len(FUEL_COLOURS))
    return FUEL_COLOURS[place], HATCHES[lap % len(HATCHES)]


def _add_fuel_legend(
    figure: Figure, fuels: Sequence[str], drawn: set[str], others: dict[str, Artist]
) -> None:
    fills = {fuel: _fill(position) for position, fuel in enumerate(fuels) if fuel in drawn}
    patches = [Patch(fc=colour, hatch=hatch, ec="white") for colour, hatch in fills.values()]
    canvas.add_legend(figure, [*patches, *others.values()], [*fills, *others])
