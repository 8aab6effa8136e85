"""Figures of a plan's operation: the energy mix by stage, and the hardest week hour by hour."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from dashboards.figures import canvas
from dashboards.figures.fuels import Fills, add_fuel_legend
from dashboards.figures.plans import name_stages
from dashboards.operation import (
    co2_caps_t,
    has_co2,
    has_renewables,
    least_renewable_shares,
    prefixed,
    stage_name,
)
from dashboards.palette import INK
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario

if TYPE_CHECKING:
    from gep_core.analysis.hardest_week import WeekDispatch

ALERT = "#CC3311"
STYLES: dict[str, dict[str, Any]] = {
    "Curtailed": {"facecolor": "white", "edgecolor": "#999999", "hatch": "////", "lw": 0},
    "Charging": {"facecolor": "#B4E4D6", "lw": 0},
    "Unserved": {"facecolor": ALERT, "lw": 0},
}
DEMAND: dict[str, Any] = {"color": INK, "lw": 1.3}
LIMIT: dict[str, Any] = {"color": ALERT, "lw": 1.2, "linestyle": "dashed"}
_VISIBLE = 1e-3
"""Unserved or curtailed energy below this share of demand is too small to see, and is not drawn."""


def energy_mix(plans: Sequence[tuple[Scenario, PricedPlan]], fills: Fills) -> Figure:
    """A row for each plan: energy by fuel and, where they apply, CO2 and the renewable share."""
    figure = Figure((canvas.width_inches(), 3.8 * len(plans)), layout="constrained")
    grid = figure.add_gridspec(2 * len(plans), 2, width_ratios=(2.1, 1))
    drawn: set[str] = set()
    others: dict[str, Artist] = {"Demand": Line2D([], [], marker="o", markersize=4, **DEMAND)}
    for row, (scenario, evaluated) in enumerate(plans):
        rows = [2 * row, 2 * row + 1]
        sides = [_draw_co2] * has_co2(scenario, evaluated)
        sides += [_draw_renewable_share] * has_renewables(scenario)
        axes = figure.add_subplot(grid[rows[0] : rows[1] + 1, : 1 if sides else 2])
        drawn |= _draw_energy(axes, scenario, evaluated, fills, others)
        name_stages(axes, scenario, most=12)
        for place, draw in enumerate(sides):
            end = rows[place] if len(sides) > 1 else rows[1]
            side = figure.add_subplot(grid[rows[place] : end + 1, 1])
            draw(side, scenario, evaluated, others)
            name_stages(side, scenario, most=4)
            side.set(xlabel=side.get_xlabel() if end == rows[1] else "", ylim=(0, None))
    add_fuel_legend(figure, fills, drawn, others)
    return figure


def _draw_energy(
    axes: Axes, scenario: Scenario, evaluated: PricedPlan, fills: Fills, legend: dict[str, Artist]
) -> set[str]:
    """Draws energy by fuel in each stage, and returns the fuels drawn.

    The bars exceed demand by the storage losses.
    """
    stages, numbers = evaluated.stages, np.arange(1, len(evaluated.stages) + 1)
    demand_mwh = np.array([stage.demand_mwh for stage in stages])
    unit, size = prefixed(demand_mwh.max(), ("MWh", "GWh", "TWh"))
    by_fuel = {
        fuel: np.array([stage.energy_mwh.get(fuel, 0.0) for stage in stages]).clip(0)
        for fuel in fills
    }
    drawn = {fuel for fuel, mwh in by_fuel.items() if mwh.any()}
    layers = [(by_fuel[f], {**fills[f], "ec": "white", "lw": 0.5}) for f in fills if f in drawn]
    for name, mwh in (
        ("Unserved", np.array([stage.eens_mwh for stage in stages])),
        ("Curtailed", np.array([stage.curtailed_mwh for stage in stages])),
    ):
        if (mwh > _VISIBLE * demand_mwh).any():
            layers.append((mwh, STYLES[name]))
            legend[name] = Patch(**STYLES[name])
    base = np.zeros(len(stages))
    for mwh, style in layers:
        axes.bar(numbers, mwh / size, 0.76, base, **style)
        base = base + mwh / size
    axes.plot(numbers, demand_mwh / size, marker="o", markersize=4, **DEMAND)
    axes.set(ylabel=f"Energy ({unit} a year)", ylim=(0, 1.05 * max(*base, *demand_mwh / size)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.set_title(canvas.fitted(scenario.name))
    return drawn


def _draw_co2(
    axes: Axes, scenario: Scenario, evaluated: PricedPlan, legend: dict[str, Artist]
) -> None:
    co2_t = np.array([stage.co2_t for stage in evaluated.stages])
    caps_t = np.array(co2_caps_t(scenario))
    unit, size = prefixed(10 * (co2_t.max() or caps_t.max()), ("t", "kt", "Mt"))
    # A huge cap, which stands for no limit, is not drawn: it would flatten the bars.
    caps_t = np.where(caps_t > 5 * (co2_t.max() or np.inf), np.nan, caps_t)
    _draw_against_limit(axes, co2_t / size, caps_t / size, "#999999", legend)
    axes.set_title(f"CO\N{SUBSCRIPT TWO} ({unit} a year)", fontweight="normal")
    axes.yaxis.set_major_formatter("{x:,g}")


def _draw_renewable_share(
    axes: Axes, scenario: Scenario, evaluated: PricedPlan, legend: dict[str, Artist]
) -> None:
    shares = np.array([stage.renewable_share for stage in evaluated.stages])
    least = np.array(least_renewable_shares(scenario))
    # Without renewables the share is only rounding error, which must not set the axis's scale.
    _draw_against_limit(axes, shares.round(9).clip(0), least, "#8FBF9F", legend)
    axes.set_title("Renewable share", fontweight="normal")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_against_limit(
    axes: Axes, values: Any, limits: Any, colour: str, legend: dict[str, Artist]
) -> None:
    axes.bar(np.arange(1, len(values) + 1), values, 0.7, color=colour)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if np.isfinite(limits).any():
        axes.stairs(limits, np.arange(len(limits) + 1) + 0.5, baseline=None, zorder=3, **LIMIT)
        legend["Limit"] = Line2D([], [], **LIMIT)


def hardest_weeks(weeks: Sequence[tuple[Scenario, "WeekDispatch"]], fills: Fills) -> Figure:
    """A panel for each week: supply stacked up to demand, with charging below the axis."""
    figure, all_axes = canvas.panels(len(weeks), 3.9, columns=1)
    others: dict[str, Artist] = {"Demand": Line2D([], [], **DEMAND)}
    for axes, (scenario, week) in zip(all_axes, weeks, strict=True):
        _draw_week(axes, week, fills, others)
        axes.set_title(canvas.fitted(_week_title(scenario, week), 95, 2))
    add_fuel_legend(figure, fills, {fuel for _, week in weeks for fuel in week.supply_mw}, others)
    return figure


def _week_title(scenario: Scenario, week: "WeekDispatch") -> str:
    parts = [f"{scenario.name}: {stage_name(scenario, week.stage)}"]
    parts += [f"weather year {week.weather_year}"] * (len(scenario.weather_years) > 1)
    return ", ".join([*parts, *filter(None, [week.future, week.condition])])


def _draw_week(axes: Axes, week: "WeekDispatch", fills: Fills, legend: dict[str, Artist]) -> None:
    unit, size = prefixed(week.demand_mw.max(), ("MW", "GW"))
    # Each value is drawn at the middle of its hour. The first and last are repeated at the edges.
    hours = len(week.demand_mw)
    days = 1 + (week.first_hour + np.array([0, *np.arange(hours) + 0.5, hours])) / 24

    def scaled(mw: Any) -> Any:
        return np.pad(mw, 1, mode="edge") / size

    layers = [(mw, {**fills[fuel], "ec": "white", "lw": 0}) for fuel, mw in week.supply_mw.items()]
    extras = {"Unserved": week.unserved_mw, "Curtailed": week.curtailed_mw}
    extras = {name: mw for name, mw in extras.items() if mw.max() > 1e-3}
    base = np.zeros(len(days))
    for mw, style in (*layers, *((mw, STYLES[name]) for name, mw in extras.items())):
        axes.fill_between(days, base, base + scaled(mw), **style)
        base = base + scaled(mw)
    if week.charging_mw.max() > 1e-3:
        extras["Charging"] = week.charging_mw
        axes.fill_between(days, -scaled(week.charging_mw), **STYLES["Charging"])
        axes.axhline(0, color=INK, lw=0.6)
    else:
        axes.set_ylim(bottom=0)
    legend |= {name: Patch(**STYLES[name]) for name in extras}
    axes.plot(days, scaled(week.demand_mw), **DEMAND)
    axes.set_xlabel("Day of the year, in one of several equally good dispatches")
    axes.set(ylabel=f"Power ({unit})", xlim=(days[0], days[-1]))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_major_locator(MultipleLocator(1))
    axes.xaxis.set_minor_locator(MultipleLocator(1, offset=0.5))
    axes.xaxis.set_major_formatter("")
    axes.xaxis.set_minor_formatter(lambda day, _: f"{day // 1:.0f}")
    axes.tick_params(axis="x", which="minor", length=0, pad=6)
