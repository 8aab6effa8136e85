"""A panel for each of a few scenarios, or one for many together."""

import pandas as pd

from sweeps.reporting.findings import Findings
from sweeps.statistics.comparison import Comparison

MOST_PANELS = 6


def in_panels(findings: Findings, comparison: Comparison, most: int = MOST_PANELS) -> pd.DataFrame:
    """The progress of the variants that figures show, with the title of each run's `panel`."""
    progress = findings.drawn(comparison.progress)
    count = progress["scenario"].nunique()
    pooled = f"All {count} scenarios together"
    return progress.assign(panel=progress["scenario"] if count <= most else pooled)
