"""Prints the report's verdict on a terminal."""

from rich.console import Console
from rich.text import Text

from dashboards.document import VerdictText
from dashboards.escaping import printable


def print_verdict(console: Console, verdict: VerdictText) -> None:
    print_heading(console, verdict.headline)
    for sentence in verdict.sentences:
        console.print(printable(sentence), soft_wrap=not console.is_terminal)
    for warning in filter(None, [verdict.unfinished, *verdict.warnings]):
        note = Text.assemble(("Note: ", "yellow"), printable(warning))
        console.print(note, soft_wrap=not console.is_terminal)


def print_heading(console: Console, heading: str, detail: str = "") -> None:
    console.print(Text.assemble("\n", (printable(heading), "bold"), detail), soft_wrap=True)
