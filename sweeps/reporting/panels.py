"""A panel for each of a few scenarios, or one for many together."""

import pandas as pd

from sweeps.reporting.findings import Findings
from sweeps.statistics.comparison import Comparison

MOST_PANELS = 6
MOST_ROWS_DRAWN = 100


def in_panels(findings: Findings, comparison: Comparison, most: int = MOST_PANELS) -> pd.DataFrame:
    """The progress of the variants that figures show, with the title of each run's `panel`."""
    progress = findings.drawn(comparison.progress)
    count = progress["scenario"].nunique()
    pooled = f"All {count} scenarios together"
    return progress.assign(panel=progress["scenario"] if count <= most else pooled)


def without_opening(curves: pd.DataFrame, span: float) -> pd.DataFrame:
    """Drop the first evaluations, in which all searches are alike, to leave room for the rest."""
    counted = curves[curves["clock"] == "evaluations"]
    ends = counted.groupby(["panel", "label"])["budget"].max()
    start = min(ends.max() / span, ends.min())
    return curves[(curves["clock"] != "evaluations") | (curves["budget"] >= start)]
