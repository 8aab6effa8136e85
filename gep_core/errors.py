"""The two errors and the warning that commands show as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or argument is wrong.

    The message names the cause and how to correct it. If a file has several mistakes, one error
    lists them together.
    """


class GepError(RuntimeError):
    """The input is valid, but the work failed for a reason that the message gives."""


class InputWarning(UserWarning):
    """A file was read, but something in it was left out, guessed or looks wrong."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name nearest to `word`, or else lists all of them."""
    by_folded_name = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded_name, n=1):
        return f"Did you mean {by_folded_name[nearest[0]]!r}?"
    if not by_folded_name:
        return "There are none to choose from."
    return f"Choose from: {', '.join(by_folded_name.values())}."
