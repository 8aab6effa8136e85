"""Figures of the runs' final costs, alone and against CPU time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dashboards.figures import canvas
from dashboards.palette import Looks

MOST_DOTS = 100
"""For one variant in one panel. Of more runs, a selection evenly spaced in rank is drawn."""


def final_costs(runs: pd.DataFrame, looks: Looks) -> Figure:
    """A panel for each scenario, with a dot for each run's `final_excess`."""
    by_scenario = runs.groupby("scenario", sort=False)
    names = [canvas.fitted(look.name, 30, 3) for look in looks.values()]
    row_inches = canvas.row_inches(names, least=0.3)
    figure, all_axes = canvas.panels(by_scenario.ngroups, 1.0 + row_inches * len(looks))
    for axes, (scenario, rows) in zip(all_axes, by_scenario, strict=True):
        no_plan = _scale_with_no_plan(axes, rows["final_excess"])
        for row, (label, look) in enumerate(looks.items()):
            excesses = np.sort(rows.loc[rows["label"] == label, "final_excess"].to_numpy())
            if len(excesses) == 0:
                continue
            shown = np.linspace(0, len(excesses) - 1, min(len(excesses), MOST_DOTS)).round()
            dots = np.minimum(excesses[shown.astype(int)], no_plan)
            heights = row + 0.5 * ((np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5)
            axes.plot(dots, heights, look.marker, color=look.colour, ms=5.5, alpha=0.75, mew=0)
            axes.plot(min(np.median(excesses), no_plan), row, "k|", markersize=17, mew=1.6)
        canvas.name_rows(axes, names if canvas.starts_row(axes) else [""] * len(names))
        axes.set_xlabel(canvas.excess_title(rows["yardstick"]))
        axes.set_title(canvas.fitted(scenario, 34))
    return figure


def median_costs(runs: pd.DataFrame, looks: Looks) -> Figure:
    """A row for each of many scenarios, with a mark for each variant's median."""
    scenarios = runs["scenario"].unique()
    medians = runs.groupby(["scenario", "label"])["final_excess"].median().unstack()
    medians = medians.reindex(index=scenarios, columns=list(looks))
    names = [canvas.fitted(scenario, 52, 3) for scenario in scenarios]
    figure, [axes] = canvas.panels(1, 1.0 + canvas.row_inches(names, least=0.21) * len(names))
    no_plan = _scale_with_no_plan(axes, medians.stack())
    offsets = np.linspace(-0.22, 0.22, len(looks) + 2)[1:-1]
    for offset, (label, look) in zip(offsets, looks.items(), strict=True):
        rows = np.arange(len(scenarios)) + offset
        axes.plot(medians[label].clip(upper=no_plan), rows, look.marker, color=look.colour, ms=4.5)
    canvas.name_rows(axes, names, is_small=True)
    axes.tick_params(axis="x", labeltop=True)
    axes.set_xlabel(canvas.excess_title(runs["yardstick"]))
    canvas.add_variant_legend(figure, looks, lines=False)
    return figure


def cost_against_cpu(quartiles: pd.DataFrame, looks: Looks) -> Figure:
    """For each `panel`, each variant's median with bars between its quartiles."""
    by_panel = quartiles.groupby("panel", sort=False)
    figure, all_axes = canvas.panels(by_panel.ngroups, 3.2 if by_panel.ngroups <= 2 else 2.7)
    for axes, (panel, rows) in zip(all_axes, by_panel, strict=True):
        top = canvas.scale_as_excess(
            axes, axes.yaxis, [*rows["excess_low"], *rows["excess"], *rows["excess_high"]]
        )
        for row in rows.itertuples():
            look = looks[row.label]
            axes.vlines(row.seconds, row.excess_low, min(row.excess_high, top), look.colour, lw=1)
            axes.hlines(row.excess, row.seconds_low, row.seconds_high, look.colour, lw=1)
            axes.plot(row.seconds, row.excess, look.marker, color=look.colour, ms=8, zorder=3)
        canvas.scale_as_budget(axes)
        axes.set(xlabel="CPU time of a run (s)", ylabel=canvas.excess_title(rows["yardstick"]))
        axes.set_title(canvas.fitted(panel))
    canvas.add_variant_legend(figure, looks, lines=False)
    return figure


def _scale_with_no_plan(axes: Axes, excesses: pd.Series) -> float:
    """Scales the x axis, and returns the x at which to draw runs without a feasible plan."""
    end = canvas.scale_as_excess(axes, axes.xaxis, excesses)
    if not np.isinf(excesses).any():
        return end
    stretch = (end / max(axes.get_xlim()[0], canvas.LINEAR_BELOW / 5)) ** 0.12
    ticks = list(axes.get_xticks())
    names = axes.xaxis.get_major_formatter().format_ticks(ticks)
    axes.set_xticks([*ticks, end * stretch], [*names, "no\nplan"])
    axes.axvspan(end, end * stretch**2, color="#f0f0f0", zorder=0)
    axes.set_xlim(right=end * stretch**2)
    return float(end * stretch)
