"""Median convergence curves, drawn in characters."""

import math

import numpy as np
import pandas as pd
from rich.text import Text

from dashboards.escaping import printable
from dashboards.palette import MARKERS, Looks

HEIGHT = 12
MARGIN = 9
SMALLEST_EXCESS = 1e-5
SYMBOLS = "●■▲◆▼+x◀▶*"
ASCII_SYMBOLS = "o#^@v+x<>*"


def draw_curves(curves: pd.DataFrame, looks: Looks, width: int, *, ascii_only: bool) -> Text:
    """Draws each variant's `median` against `budget` on log axes, with a bottom row for 0."""
    symbols = dict(zip(MARKERS, ASCII_SYMBOLS if ascii_only else SYMBOLS, strict=True))
    marks = {label: Text(symbols[look.marker], style=look.colour) for label, look in looks.items()}
    drawn = curves[np.isfinite(curves["median"])]
    first, last = drawn["budget"].min(), drawn["budget"].max()
    budgets = np.geomspace(first, last, max(20, width - MARGIN - 2))
    levels = _levels(drawn["median"])
    cells: dict[tuple[int, int], list[str]] = {}
    for label, rows in drawn.groupby("label", sort=False):
        steps = np.searchsorted(rows["budget"], budgets, side="right") - 1
        for column in np.flatnonzero((steps >= 0) & (budgets <= rows["budget"].max())).tolist():
            row = _row(rows["median"].iat[steps[column]], levels)
            cells.setdefault((row, column), []).append(label)

    side, corner, floor = "|+-" if ascii_only else "│└─"
    chart = Text()
    for row, level in enumerate(levels):
        name = f"{float(f'{100 * level:.2g}'):g}%" if row % 2 == 0 or level == 0 else ""
        chart.append(f"{name:>{MARGIN - 1}} {side}")
        for column in range(len(budgets)):
            # Where curves coincide, their symbols alternate.
            here = cells.get((row, column))
            chart.append(marks[here[column % len(here)]] if here else " ")
        chart.append("\n")
    chart.append(f"{'':{MARGIN}}{corner}{floor * len(budgets)}\n")
    chart.append(f"{'':{MARGIN + 1}}{_budget_scale(budgets)}\n")
    chart.append(f"{'':{MARGIN + 1}}{'evaluations':^{len(budgets)}}".rstrip() + "\n")
    entries = [Text.assemble(mark, " ", printable(label)) for label, mark in marks.items()]
    fits = sum(len(entry) + 3 for entry in entries) <= len(budgets)
    indent = " " * (MARGIN + 1)
    return Text.assemble(chart, indent, Text("   " if fits else f"\n{indent}").join(entries))


def _levels(medians: pd.Series) -> list[float]:
    positive = medians[medians > 0].clip(lower=SMALLEST_EXCESS)
    if positive.empty:
        return [0.0]
    high = max(positive.max(), 2 * positive.min())
    return [*np.geomspace(high, positive.min(), HEIGHT - 1), *([0.0] * int(medians.min() <= 0))]


def _row(excess: float, levels: list[float]) -> int:
    if excess <= 0:
        return len(levels) - 1
    return int(np.argmin([abs(math.log(excess / level)) for level in levels if level]))


def _budget_scale(budgets: np.ndarray) -> str:
    """The labels of the x axis: the powers of ten that fit, and the last budget."""
    end = f"{budgets[-1]:,.0f}"
    scale = ""
    for exponent in range(math.ceil(math.log10(budgets[0])), math.ceil(math.log10(budgets[-1]))):
        name, column = f"{10**exponent:,} ", int(np.searchsorted(budgets, 10**exponent))
        if len(scale) <= column <= len(budgets) - len(end) - len(name):
            scale = scale.ljust(column) + name
    return scale.ljust(len(budgets) - len(end)) + end
