"""What users see as a message and never as a traceback: two kinds of error, and a warning."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or argument is wrong. The message names the cause and the remedy."""


class GepError(RuntimeError):
    """The input is sound but the work failed, for a reason that the message gives."""


class InputWarning(UserWarning):
    """A file was read, but something in it was left out, guessed or looks wrong."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest known one, or else all of them."""
    by_folded_name = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded_name, n=1):
        return f"Did you mean {by_folded_name[nearest[0]]!r}?"
    if not by_folded_name:
        return "There are none to choose from."
    return f"Choose from: {', '.join(by_folded_name.values())}."
