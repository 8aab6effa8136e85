"""The shared layout of the tables that show scenarios, plans and algorithms."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from dashboards.document import ReportColumn, numbers, text
from dashboards.escaping import printable
from dashboards.table_layout import (
    LONGEST_WHOLE_FIGURE,
    MeasuredColumn,
    least_width,
    share_out,
    split_to_fit,
)

GAP = 2
LONGEST_WHOLE_WORD = 16
_PIECE = re.compile(r"(?:-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?|[^\W\d_]{1,12}|\S)[,=+_/]?\s*")
"""A number, a run of letters or a sign, with the separator after it."""


def paragraph(words: str) -> RenderableType:
    """Unlike a bare `Text`, it is wrapped between words to the terminal's width."""
    return Group(Text(printable(words)))


@dataclass(frozen=True)
class FittedTable:
    """A table with text aligned left and numbers right, which never breaks or cuts a number.

    Headings and text wrap. If that is not enough, the table is printed in parts.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    title: str = ""

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> RenderResult:
        room, columns = options.max_width + GAP, list[MeasuredColumn]()
        for place, (heading, *cells) in enumerate(zip(self.headings, *self.rows, strict=True)):
            is_text = place < self.text_columns
            is_key = place == 0 or (is_text and least_width(columns, GAP) < room / 3)
            columns.append(_measured((text if is_text else numbers)(heading, cells), is_key))
        for number, part in enumerate(split_to_fit(columns, room, GAP)):
            if self.title or number:
                yield Text()
            if self.title:
                yield Text(self.title + ", continued" * bool(number), style="bold")
            yield _table(part, share_out(part, room, GAP))


def _measured(column: ReportColumn, is_key: bool) -> MeasuredColumn:
    texts = [cell.text for cell in column.cells]
    longest = max(map(cell_len, texts), default=0)
    wraps = not column.numeric or longest > LONGEST_WHOLE_FIGURE
    pieces = (piece for one in (column.heading, *texts) for piece in _pieces(one))
    least = max(
        min(longest, LONGEST_WHOLE_WORD) if wraps else longest,
        max((cell_len(piece.rstrip()) for piece in pieces), default=1),
    )
    return MeasuredColumn(column, wraps, least, max(longest, cell_len(column.heading), 1), is_key)


def _pieces(words: str) -> Iterator[str]:
    """The parts between which a line may break: words, or the parts of a long one."""
    for word in re.findall(r"\S+\s*", words):
        yield from _PIECE.findall(word) if cell_len(word.rstrip()) > LONGEST_WHOLE_WORD else [word]


def _wrapped(words: str, width: float) -> Text:
    if cell_len(words) <= width:
        return Text(words)
    lines = [""]
    for word in re.findall(r"\S+\s*", words):
        for piece in [word] if cell_len(word.rstrip()) <= width else _pieces(word):
            if lines[-1] and cell_len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return Text("\n".join(map(str.rstrip, lines)))


def _table(columns: Sequence[MeasuredColumn], widths: Sequence[float]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = []
    for measured, width in zip(columns, widths, strict=True):
        column = measured.column
        heading = _wrapped(column.heading, width)
        table.add_column(heading, justify="right" if column.numeric else "left", overflow="fold")
        cells.append([_wrapped(cell.text, width) for cell in column.cells])
    for row in zip(*cells, strict=True):
        table.add_row(*row)
    return table


def titled_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> RenderableType:
    return FittedTable(headings, list(rows), text_columns, title)


def stage_table(
    title: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    years: Sequence[str] | None,
) -> RenderableType:
    """A table with a row for each stage."""
    labels = years or [str(stage) for stage in range(1, len(rows) + 1)]
    labelled = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return FittedTable(["Years" if years else "Stage", *headings], labelled, title=title)


def stage_columns_table(
    title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], years: Sequence[str] | None
) -> RenderableType:
    """A table with the columns that `headings` names, and then one for each stage."""
    count = len(rows[0]) - len(headings)
    labels = years or [f"Stage {stage}" for stage in range(1, count + 1)]
    return FittedTable([*headings, *labels], rows, title=title)
