"""A value that algorithms logged, against evaluations."""

import pandas as pd
from matplotlib.figure import Figure

from dashboards.figures import canvas
from dashboards.palette import Looks


def logged_medians(medians: pd.DataFrame, name: str, looks: Looks) -> Figure:
    """Each variant's median and quartiles, in a panel for each scenario."""
    by_scenario = medians.groupby("scenario", sort=False)
    figure, all_axes = canvas.panels(by_scenario.ngroups, 3.0)
    for axes, (scenario, panel) in zip(all_axes, by_scenario, strict=True):
        for label, rows in panel.groupby("label", sort=False):
            canvas.draw_steps(axes, rows["evaluations"], rows["median"], looks[label])
            axes.fill_between(
                *(rows["evaluations"], rows["lower_quartile"], rows["upper_quartile"]),
                step="post",
                color=looks[label].colour,
                alpha=0.16,
                linewidth=0,
            )
        axes.set(xlabel="Plan evaluations", ylabel=canvas.fitted(name, 30))
        axes.set_title(canvas.fitted(scenario))
    canvas.add_variant_legend(figure, looks)
    return figure
