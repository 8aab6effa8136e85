"""What all figures share: style, panels, axes, legend and rendering."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from dashboards.escaping import printable
from dashboards.palette import Look, Looks

WIDTH_INCHES = 9.0
POINTS = 9.5
LEAST_PANEL_INCHES = 2.7
PAGE_INCHES = 8.5
PRINT_POINTS = 7.0
"""The size of the letters of a figure that is drawn at its printed width."""
LINEAR_BELOW = 1e-4
"""A logarithmic axis of excess cost turns linear below this share, so that it can show 0."""

STYLE = {
    "text.parse_math": False,
    "figure.figsize": (WIDTH_INCHES, 1),
    "font.size": POINTS,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "gep",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(
    draw: Callable[[], Figure], formats: Iterable[str], width_mm: float | None = None
) -> dict[str, bytes]:
    """Draws a figure in `STYLE`, ignoring the user's settings, and returns its bytes by format.

    With `width_mm` it is laid out for print at that width, and needs no scaling.
    """
    style = STYLE | (_print_style(width_mm) if width_mm else {})
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # SVG stores text as text, so the viewer's own fonts supply any missing letters.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = draw()
        files = {}
        for suffix in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, metadata=UNDATED.get(suffix))
            files[suffix] = buffer.getvalue()
    return files


def _print_style(width_mm: float) -> dict[str, Any]:
    return {
        "figure.figsize": (width_mm / 25.4, 1),
        "font.size": PRINT_POINTS,
        "axes.titlesize": PRINT_POINTS,
        "savefig.dpi": 300,
        "figure.constrained_layout.h_pad": 0.04,
        "figure.constrained_layout.w_pad": 0.04,
    }


def width_inches() -> float:
    return float(matplotlib.rcParams["figure.figsize"][0])


def _letter_scale() -> float:
    """The size of the letters, as a share of that on the report's page."""
    return float(matplotlib.rcParams["font.size"] / POINTS)


def _letters(count: int) -> int:
    """The letters that take the same share of this figure's width as `count` do on the page."""
    return round(count * min(1.0, width_inches() / WIDTH_INCHES / _letter_scale()))


def starts_row(axes: Axes) -> bool:
    place = axes.get_subplotspec()
    return place is None or place.is_first_col()


def panels(count: int, height_inches: float, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of this height, in rows as long as its width allows."""
    columns = min(columns, count, max(1, int(width_inches() / LEAST_PANEL_INCHES)))
    rows = math.ceil(count / columns)
    height = rows * height_inches * _letter_scale()
    if _letter_scale() < 1:
        # In print, stacked panels give up some of their height to fit on one page.
        height = max(min(height, PAGE_INCHES), 0.7 * height)
    figure = Figure((width_inches(), height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def fitted(name: str, width: int = 44, lines: int = 3) -> str:
    """Wraps a user's name. One that is too long loses its middle, as names differ at the end."""
    name, room = printable(name), width * lines
    width = max(_letters(width), min(width, 26))
    if len(name) > room:
        name = f"{name[: room // 2 - 1]}…{name[-(room // 2) :]}"
    wrapped = [""]
    for word in re.findall(rf".{{1,{width}}}?(?:[ ,+]|$)|.{{{width}}}", name):
        if len(wrapped[-1] + word.rstrip()) > width:
            wrapped.append("")
        wrapped[-1] += word
    return "\n".join(filter(None, map(str.rstrip, wrapped)))


def row_inches(names: Iterable[str], least: float) -> float:
    """The row height that fits the name with the most lines, and is at least `least`."""
    return max(least, 0.05 + 0.16 * max(name.count("\n") + 1 for name in names))


def name_rows(axes: Axes, names: Sequence[str], *, is_small: bool = False) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    size = matplotlib.rcParams["font.size"]
    axes.tick_params(axis="y", length=0, labelsize=min(size, 8) if is_small else size)


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Adds a legend below the panels, and makes the figure taller to fit it."""
    names = [fitted(name, 90, 2) for name in names]
    columns = max(
        1, min(len(names), 6, _letters(124) // (min(_letters(90), max(map(len, names))) + 10))
    )
    lines = math.ceil(len(names) / columns) + sum(name.count("\n") for name in names)
    figure.set_figheight(figure.get_figheight() + (0.15 + 0.2 * lines) * _letter_scale())
    figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=2.8)


def add_variant_legend(figure: Figure, looks: Looks, *, lines: bool = True) -> None:
    handles = [
        Line2D([], [], color=look.colour, marker=look.marker, ls=look.dashes if lines else "none")
        for look in looks.values()
    ]
    add_legend(figure, handles, [look.name for look in looks.values()])


def draw_steps(axes: Axes, x: pd.Series, y: pd.Series, look: Look) -> None:
    """Draws a step curve, with a marker on its last point."""
    style: dict[str, Any] = {"color": look.colour, "linestyle": look.dashes, "marker": look.marker}
    axes.step(x, y, where="post", markevery=[len(x) - 1], markersize=5.5, lw=1.7, **style)


def scale_as_budget(axes: Axes) -> None:
    """Makes the x axis logarithmic if the data span a wide range. Call it after drawing them."""
    low, high = axes.dataLim.intervalx
    if high > 5 * low > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=_tick_multiples(low, high)))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.autoscale(axis="x")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _plain(value)))


def scale_as_excess(axes: Axes, axis: Axis, shares: Iterable[float]) -> float:
    """Scales an axis to show these excess costs as percentages, and returns its upper end."""
    finite = [share for share in shares if math.isfinite(share)] or [0.0]
    high = max(1.5 * max(finite), 10 * LINEAR_BELOW)
    low = min(finite) / 1.5 if min(finite) > 2 * LINEAR_BELOW else -0.25 * LINEAR_BELOW
    high = max(high, 5 * low)
    decades = 10.0 ** np.arange(-4, math.ceil(math.log10(high)) + 1)
    name = "x" if axis is axes.xaxis else "y"
    getattr(axes, f"set_{name}scale")("symlog", linthresh=LINEAR_BELOW, linscale=0.7)
    axes.set(**{f"{name}lim": (low, high)})
    ticks = [0.0, *np.outer(decades, _tick_multiples(low, high)).ravel()]
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda share, _: _plain(100 * share)))
    return high


def excess_title(yardsticks: pd.Series) -> str:
    """The axis title for excess cost, which is called a gap only above a proven optimum."""
    kinds = set(yardsticks)
    if kinds == {"optimum"}:
        return "Gap to the optimum (%)"
    if kinds == {"best found"}:
        return "Above the best found (%)"
    return "Above optimum or best found (%)"


def _tick_multiples(low: float, high: float) -> tuple[int, ...]:
    """The multiples of each power of ten that get a tick: fewer, the wider the axis."""
    return (1, 2, 5) if high < 60 * low else (1, 3) if high < 1000 * low else (1,)


def _plain(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else np.format_float_positional(value, 6, trim="-")
