"""The parts of a report. Every string is plain text, which the HTML and LaTeX writers escape."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dashboards.escaping import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportCell:
    text: str
    interval: str = ""
    is_bold: bool = False


@dataclass(frozen=True)
class ReportColumn:
    heading: str
    cells: Sequence[ReportCell]
    numeric: bool = True


@dataclass(frozen=True)
class ReportTable:
    name: str
    """The name of its LaTeX file, without the suffix."""
    source: str
    """The name, without the suffix, of the CSV file that has its unrounded values."""
    title: str
    note: str
    columns: Sequence[ReportColumn]
    folded: bool = False
    """Whether the page shows it collapsed. A long table is always collapsed."""
    data: "pd.DataFrame | None" = field(default=None, compare=False)
    """Its unrounded values, if it has its own and not those of a `source`."""

    @property
    def rows(self) -> list[tuple[ReportCell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Chart:
    name: str
    """The name of its image files, without the suffix."""
    title: str
    note: str
    draw: Callable[[], "Figure"]
    data: "pd.DataFrame | None" = field(default=None, compare=False)
    """The values drawn, for download. If `draw` is a `partial` of a table, that is the default."""
    folded: bool = False


@dataclass(frozen=True)
class Listing:
    title: str
    text: str
    folded: bool = False


Block = str | ReportTable | Chart | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class VerdictText:
    """The report's conclusion.

    The fields from `winner` on repeat the sentences as data, for the JSON output.
    """

    headline: str
    sentences: Sequence[str]
    warnings: Sequence[str]
    unfinished: str | None
    winner: str | None
    pairs: Sequence[Mapping[str, object]]
    equal_cpu_time: Mapping[str, object]
    """The `winner` and `pairs` of the comparison at equal CPU time."""
    budgets: Sequence[Mapping[str, object]] = ()
    """The `budget`, `winner` and `pairs` at each budget, if there are several."""


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    verdict: VerdictText
    sections: Sequence[Section]
    links: Sequence[str] = ()
    """The titles of the sections that the verdict links to."""

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]


def text(heading: str, values: Iterable[object]) -> ReportColumn:
    return ReportColumn(
        heading, [ReportCell(printable(str(value))) for value in values], numeric=False
    )


def numbers(heading: str, values: Iterable[Any], write: Callable[[Any], str] = str) -> ReportColumn:
    return ReportColumn(heading, [ReportCell(write(value)) for value in values])


def estimates(
    heading: str, table: "pd.DataFrame", name: str, write: Callable[[float], str]
) -> ReportColumn:
    """The column `name`, with the interval from `name_low` to `name_high` where there is one."""
    rows = zip(table[name], table[f"{name}_low"], table[f"{name}_high"], strict=True)
    cells = [
        ReportCell(write(value), "" if math.isnan(low) else f"{write(low)} to {write(high)}")
        for value, low, high in rows
    ]
    return ReportColumn(heading, cells)
