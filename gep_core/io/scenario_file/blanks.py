"""Finds the "FILL IN" placeholders that a drafted scenario leaves for its user to replace."""

from collections.abc import Iterator
from pathlib import Path

from gep_core.errors import InputError
from gep_core.io.validation import MAX_MISTAKES_SHOWN, Location, brief, key_name

BLANK = "FILL IN"


def refuse_blanks(document: dict[str, object], path: Path) -> None:
    """Raises an InputError that lists the placeholders, if there are any.

    This precedes validation, which would report a placeholder once for each plant that uses it.
    """
    if not (blanks := describe_blanks(document)):
        return
    hidden = len(blanks[MAX_MISTAKES_SHOWN:])
    lines = [*blanks[:MAX_MISTAKES_SHOWN], *[f"and {hidden:,} more"] * bool(hidden)]
    raise InputError("\n  - ".join([f'{path} needs a value in place of each "{BLANK}":', *lines]))


def describe_blanks(document: dict[str, object]) -> list[str]:
    """A line for each key with a placeholder. The entries of one look-up share a line."""
    words: dict[Location, list[object]] = {}
    for at in _blanks(document, ()):
        if at[-2:-1] == ("values",):
            words.setdefault(at[:-2], []).append(at[-1])
        else:
            words[at] = []
    return [
        key_name(at, document) + f" for {', '.join(map(brief, each))}" * bool(each)
        for at, each in words.items()
    ]


def _blanks(node: object, at: Location) -> Iterator[Location]:
    if node == BLANK:
        yield at
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _blanks(child, (*at, key))
