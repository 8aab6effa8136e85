"""Prints the report's verdict and its tables on a terminal."""

from rich.console import Console
from rich.text import Text

from dashboards.document import ReportTable, VerdictText
from dashboards.escaping import printable
from dashboards.terminal.layout import titled_table


def print_verdict(console: Console, verdict: VerdictText) -> None:
    print_heading(console, verdict.headline)
    for sentence in verdict.sentences:
        print_paragraph(console, sentence)
    for warning in filter(None, [verdict.unfinished, *verdict.warnings]):
        note = Text.assemble(("Note: ", "yellow"), printable(warning))
        console.print(note, soft_wrap=not console.is_terminal)


def print_paragraph(console: Console, words: str) -> None:
    console.print(printable(words), soft_wrap=not console.is_terminal)


def print_table(console: Console, table: ReportTable, most_rows: int) -> None:
    rows = [
        [f"{cell.text}\n({cell.interval})" if cell.interval else cell.text for cell in row]
        for row in table.rows
    ]
    headings = [printable(column.heading) for column in table.columns]
    console.print(titled_table(printable(table.title), headings, rows[:most_rows]))
    cut = f"These are the first {most_rows} of {len(rows):,} rows. " * (len(rows) > most_rows)
    print_paragraph(console, cut + table.note)


def print_heading(console: Console, heading: str, detail: str = "") -> None:
    console.print(Text.assemble("\n", (printable(heading), "bold"), detail), soft_wrap=True)
