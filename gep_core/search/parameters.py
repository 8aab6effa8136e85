"""The one declaration of an algorithm's parameter, which checks, tuning and help all read."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from types import UnionType
from typing import Any, TypeGuard

from gep_core.errors import InputError, suggestion

Value = int | float | str
Params = dict[str, Value]


@dataclass(frozen=True)
class Number:
    """A whole-number parameter if `default` is an int, and a real one if it is a float.

    `valid` is what the algorithm accepts and `search` what tuning tries, both with their ends.
    Tuning leaves a parameter without `search` at its default.
    """

    name: str
    default: int | float
    valid: tuple[float, float]
    search: tuple[float, float] | None
    meaning: str
    log: bool = False

    def __post_init__(self) -> None:
        require_name(self.name)
        _require_range(f"valid of {self.name}", self.valid)
        self.checked(self.default)
        if self.search is None:
            return
        _require_range(f"search of {self.name}", self.search)
        low, high = map(self.checked, self.search)
        if not low <= self.default <= high or (self.log and low <= 0):
            raise InputError(
                f"The search range of {self.name} is {self.search}. It must hold the default, "
                f"{self.default}, and lie above 0 on a log scale."
            )

    @property
    def is_whole(self) -> bool:
        return isinstance(self.default, int)

    def checked(self, value: object) -> int | float:
        """The value in this parameter's type, so that 1 and 1.0 name the same run."""
        low, high = self.valid
        number = as_float(value)
        if low <= number <= high and math.isfinite(number):
            if not self.is_whole:
                return number
            if number.is_integer():
                return int(number)
        kind = "whole number" if self.is_whole else "number"
        raise InputError(
            f"{self.name} is {value!r}. Give a {kind} from {low:,.12g} to {high:,.12g}."
        )


@dataclass(frozen=True)
class Choice:
    """A parameter that is one of several words; tuning tries them all."""

    name: str
    default: str
    choices: tuple[str, ...]
    meaning: str

    def __post_init__(self) -> None:
        require_name(self.name)
        if not is_collection_of(self.choices, str):
            raise InputError(f"choices of {self.name} is {self.choices!r}. Give a tuple of words.")
        self.checked(self.default)

    def checked(self, value: object) -> str:
        if isinstance(value, str) and value in self.choices:
            return value
        raise InputError(f"{self.name} is {value!r}. {suggestion(str(value), self.choices)}")


Parameter = Number | Choice


def require_name(name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f"name is {name!r}. Give a word in quotes.")


def is_collection_of(given: object, kind: type | UnionType) -> TypeGuard[Collection[Any]]:
    if isinstance(given, str) or not isinstance(given, Collection):
        return False
    return all(isinstance(item, kind) for item in given)


def _require_range(name: str, ends: object) -> None:
    if not (is_collection_of(ends, Real) and len(ends) == 2):
        raise InputError(f"{name} is {ends!r}. Give its two ends, as in (0, 1).")


def as_float(value: object) -> float:
    """NaN for whatever is not a number that a float can hold."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan
