"""The one look of the tables that show scenarios, plans and algorithms."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text


def titled_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> RenderableType:
    """Text on the left and figures on the right. Cells wrap, and are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        is_text = index < text_columns
        table.add_column(Text(heading), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return Group(Text(), Text(title, style="bold"), table)


def stage_table(
    title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], most_columns: int = 8
) -> RenderableType:
    """A row for each stage. Too many columns for a terminal continue in further tables."""
    parts = []
    for start in range(0, len(headings), most_columns):
        shown = slice(start, start + most_columns)
        numbered = ([str(stage), *row[shown]] for stage, row in enumerate(rows, start=1))
        name = f"{title}, continued" if start else title
        parts.append(titled_table(name, ["Stage", *headings[shown]], numbered))
    return Group(*parts)
