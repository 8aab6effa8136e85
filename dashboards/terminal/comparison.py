"""The table of results as the HBMO paper gives it: best, average and worst cost, and CPU time."""

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from dashboards.numbers import millions, percent, whole_percent
from dashboards.phrases import counted
from dashboards.terminal.layout import FittedTable
from gep_core.support.wording import significant

_FEASIBLE_ONLY = "The average is that of the feasible runs."


def cost_table(summary: pd.DataFrame) -> RenderableType:
    """A row for each variant, from the summary of one scenario."""
    figures = {
        "Best": summary["best_cost"].map(millions),
        "Average": summary["mean_cost"].map(millions),
        "Worst": summary["worst_cost"].map(millions),
        "CPU s": summary["mean_cpu_seconds"].map(significant),
    }
    if summary["optimum"].notna().any():
        figures["Median gap"] = summary["median_gap"].map(percent)
    elif (summary["lower_bound"] > 0).any():
        figures["Median above bound"] = summary["median_distance_to_bound"].map(percent)
    elif summary["best_known_cost"].notna().any():
        figures["Median above best known"] = summary["median_distance_to_best_known"].map(percent)
    caption = None
    if (summary["feasible_runs"] < summary["runs"]).any():
        figures["Feasible"] = summary["feasible_share"].map(whole_percent)
        caption = _FEASIBLE_ONLY
    if failed := summary["failed_runs"].sum():
        caption = f"{caption} {counted(failed, 'run')} failed."
    return _table(summary["label"], figures, caption)


def standing_table(standing: pd.DataFrame) -> RenderableType:
    """One row for each variant, over many scenarios."""
    figures = {
        "Mean rank": standing["mean_rank"].map(significant),
        "Best": standing["best_excess"].map(percent),
        "Average": standing["mean_excess"].map(percent),
        "Worst": standing["worst_excess"].map(percent),
        "CPU s": standing["mean_cpu_seconds"].map(significant),
    }
    is_all_feasible = (standing["feasible_share"] == 1).all()
    if not is_all_feasible:
        figures["Feasible"] = standing["feasible_share"].map(whole_percent)
    caption = None if is_all_feasible else _FEASIBLE_ONLY
    return _table(standing["label"], figures, caption)


def _table(labels: pd.Series, figures: dict[str, pd.Series], caption: str | None) -> RenderableType:
    table = FittedTable(["Variant", *figures], list(zip(labels, *figures.values(), strict=True)))
    return Group(table, Text(caption, style="table.caption")) if caption else table
