"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console, RenderableType
from rich.status import Status
from rich.text import Text

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The sweep's folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

# Markup and emoji codes are off because names from users' files must stay text.
stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(markup=False, emoji=False, highlight=False, stderr=True)


def print_json(document: object) -> None:
    """Prints strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite(document), indent=2))


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say(*lines: str) -> None:
    """Prints lines without wrapping, so that a path or a sentence can be copied or searched for."""
    for line in lines:
        stdout.print(line, soft_wrap=True)


def print_view(parts: Iterable[RenderableType]) -> None:
    for part in parts:
        stdout.print(part, soft_wrap=isinstance(part, Text))


def spinner(activity: str) -> Status:
    """A spinner on standard error, which shows only on a terminal."""
    return stderr.status(f"{activity} (the first use after installing also compiles)")


def print_warning(message: object) -> None:
    stderr.print(Text.assemble(("Warning: ", "yellow"), str(message)), soft_wrap=True)


def print_error(message: object) -> None:
    stderr.print(Text.assemble(("Error: ", "bold red"), str(message)), soft_wrap=True)
