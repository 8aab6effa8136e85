"""The gap against the size of the scenario."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dashboards.figures import canvas
from dashboards.palette import Looks


def gap_against_size(medians: pd.DataFrame, looks: Looks) -> Figure:
    """A mark for each scenario and variant, and a line through each variant's typical marks."""
    figure, [axes] = canvas.panels(1, 4.0)
    top = canvas.scale_as_excess(axes, axes.yaxis, medians["excess"])
    for label, rows in medians.assign(excess=medians["excess"].clip(upper=top)).groupby("label"):
        look = looks[label]
        for yardstick, marks in rows.groupby("yardstick"):
            fill = look.colour if yardstick == "optimum" else "none"
            x, y = marks["variables"], marks["excess"]
            axes.plot(x, y, look.marker, color=look.colour, mfc=fill, ms=5.5, clip_on=False)
        doublings = np.log2(rows["variables"] / medians["variables"].min()).round()
        trend = rows.groupby(doublings)[["variables", "excess"]].median()
        axes.plot(trend["variables"], trend["excess"], color=look.colour, ls=look.dashes, lw=1.4)
    canvas.scale_as_budget(axes)
    is_proven = (medians["yardstick"] == "optimum").all()
    title = "Gap to the optimum (%)" if is_proven else "Above optimum or best known (%)"
    axes.set(xlabel="Variables", ylabel=title)
    canvas.add_variant_legend(figure, looks)
    return figure
