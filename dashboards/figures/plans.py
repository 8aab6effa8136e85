"""Figures of plans, as capacity by fuel."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dashboards.figures import canvas
from dashboards.figures.fuels import Fills, add_fuel_legend
from gep_core.scenario import Scenario


def capacity_by_fuel(
    capacity: pd.DataFrame, fills: Fills, scenarios: Mapping[str, Scenario]
) -> Figure:
    """A panel for each scenario: installed capacity by fuel in each stage, and peak demand."""
    by_scenario = capacity.groupby("scenario", sort=False)
    figure, all_axes = canvas.panels(by_scenario.ngroups, 3.3 if by_scenario.ngroups <= 2 else 2.8)
    for axes, (scenario, rows) in zip(all_axes, by_scenario, strict=True):
        table = rows.pivot(index="stage", columns="fuel", values="capacity_mw")
        _stack(axes, table, fills, upright=True)
        peaks = rows.groupby("stage")["peak_mw"].first()
        axes.plot(peaks.index, peaks, "ko-", markersize=4, lw=1.4)
        is_crowded = len(all_axes) > 1 and scenarios[scenario].horizon.first_year
        name_stages(axes, scenarios[scenario], most=6 if is_crowded else 15)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.set(ylabel="Capacity (MW)", ylim=(0, None))
        axes.set_title(canvas.fitted(scenario))
    peak = Line2D([], [], color="black", marker="o", markersize=4)
    add_fuel_legend(
        figure, fills, set(capacity.query("capacity_mw > 0")["fuel"]), {"Peak demand": peak}
    )
    return figure


def plan_shifts(capacity: pd.DataFrame, fills: Fills) -> Figure:
    """A bar for each scenario: the capacity that its plan builds over the horizon, by fuel.

    What it closes is drawn to the left of zero.
    """
    scenarios = capacity["scenario"].unique()
    totals = capacity.groupby(["scenario", "fuel"])[["built_mw", "closed_mw"]].sum()
    by_fuel = (totals[column].unstack().reindex(scenarios) for column in totals)
    built, closed = (table.loc[:, table.sum() > 0].reset_index(drop=True) for table in by_fuel)
    names = [canvas.fitted(scenario, 52, 3) for scenario in scenarios]
    figure, [axes] = canvas.panels(1, 0.9 + canvas.row_inches(names, least=0.21) * len(names))
    _stack(axes, built, fills, upright=False)
    _stack(axes, -closed, fills, upright=False)
    canvas.name_rows(axes, names, is_small=True)
    if closed.empty:
        axes.set(xlabel="Capacity built over the horizon (MW)", xlim=(0, None))
    else:
        axes.set(xlabel="Capacity closed (below 0) and built over the horizon (MW)")
        axes.axvline(0, color="black", lw=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(visible=False, axis="y")
    add_fuel_legend(figure, fills, {*built.columns, *closed.columns}, {})
    return figure


def name_stages(axes: Axes, scenario: Scenario, most: int) -> None:
    """Labels the x axis with stage numbers from 1, or with years if the scenario gives them."""
    count, horizon = scenario.stage_count, scenario.horizon
    first, step = horizon.first_year, horizon.stage_years
    if first is None:
        axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
    else:
        named = np.arange(0, count, math.ceil(count / most))
        axes.set_xticks(named + 1, [str(year) for year in first + step * named])
    title = "Stage" if first is None else "Year" if step == 1 else "Stage's first year"
    axes.set(xlabel=title, xlim=(0.4, count + 0.6))
    axes.grid(visible=False, axis="x")


def _stack(axes: Axes, table: pd.DataFrame, fills: Fills, *, upright: bool) -> None:
    """Draws stacked bars as one collection for each fuel, since single rectangles draw slowly."""
    places = table.index.to_numpy()[:, None] + np.array([-0.38, 0.38, 0.38, -0.38])
    base = np.zeros(len(table))
    for fuel, fill in fills.items():
        if fuel in table:
            top = base + table[fuel].fillna(0).to_numpy()
            levels = np.column_stack([base, base, top, top])
            corners = np.dstack([places, levels] if upright else [levels, places])
            axes.add_collection(PolyCollection(list(corners), **fill, ec="white", lw=0.5))
            base = top
    axes.autoscale()
