"""The ways in which a table may be read, and when the choice among them is left to the user."""

from typing import Any, NamedTuple

TOLERANCE = 0.02
"""Readings whose totals agree within this share are as good as each other."""
MOST_READINGS = 12
FEWEST_TELLING_PLANTS = 5
"""A pattern in fewer plants than this may be chance."""

Key = tuple[str, ...]


class Reading(NamedTuple):
    """One value of a setting, such as a heading for ("columns", "fuel"). None leaves it out."""

    key: Key
    value: Any
    meaning: str = ""
    mw: tuple[float, ...] = ()
    """What the table then gives: the peak, or the fleet in each stage. Empty if it is unknown."""


class Question(NamedTuple):
    """The plausible readings of one thing in a table, the likeliest first.

    If their totals agree the first is taken, and `note` says so. Otherwise `text` asks the user.
    """

    text: str
    readings: list[Reading]
    note: str = ""
    is_guess: bool = False
    """Whether the right reading may be none of these, so that the user is asked in any case."""

    @property
    def key(self) -> Key:
        return self.readings[0].key

    @property
    def is_open(self) -> bool:
        first, *others = (reading.mw for reading in self.readings)
        pairs = (pair for other in others for pair in zip(first, other, strict=False))
        is_unread = not first and bool(others)
        return self.is_guess or is_unread or any(abs(a - b) > TOLERANCE * a for a, b in pairs)


def settled(key: Key, value: object, note: str = "") -> Question:
    return Question("", [Reading(key, value)], note)
