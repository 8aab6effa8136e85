"""What a report is made of. Every string is plain text; the writers escape it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Cell:
    text: str
    interval: str = ""


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[Cell]
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    name: str
    """The stem of its LaTeX file."""
    source: str
    """The stem of the CSV file with its unrounded figures."""
    title: str
    note: str
    columns: Sequence[Column]

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its files."""
    title: str
    note: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Listing:
    title: str
    text: str
    folded: bool = False


Block = str | Table | Chart | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Answer:
    headline: str
    sentences: Sequence[str]
    warnings: Sequence[str]
    unfinished: str | None


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    answer: Answer
    sections: Sequence[Section]
