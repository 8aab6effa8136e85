"""How an algorithm declares its parameters. Validation, tuning and help all read this."""

import math
from collections.abc import Collection, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from types import UnionType
from typing import Any, TypeGuard

import numpy as np

from gep_core.errors import InputError, suggestion

Value = bool | int | float | str | None
Params = dict[str, Any]
"""By name, each a `Value` of the kind that its parameter declares."""
When = Mapping[str, Collection[Value]]
"""Some parameters, each with the values under which another parameter matters."""


@dataclass(frozen=True)
class Number:
    """A numeric parameter of an algorithm.

    Args:
        name: Its key in `params`.
        default: An int makes it a whole-number parameter, and a float a real one.
        valid: The lowest and the highest value that the algorithm accepts.
        search: The lowest and the highest value that tuning tries. None leaves it at its default.
        meaning: One line on what it does to the search.
        log: Whether tuning draws it on a logarithmic scale.
        when: Earlier parameters, each with the values under which this one matters, as in
            `{"schedule": ["shrink"]}`. Under any other it is idle, and keeps its default.

    Raises:
        InputError: A range is malformed or does not hold the default.
    """

    name: str
    default: int | float
    valid: tuple[float, float]
    search: tuple[float, float] | None
    meaning: str
    log: bool = False
    when: When | None = field(default=None, hash=False)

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
    """A parameter that is one of several values; tuning tries them all.

    Args:
        name: Its key in `params`.
        default: One of `choices`.
        choices: As in Optuna, each is a word, a number, True, False or None.
        meaning: One line on what it does to the search.
        when: As for `Number`.

    Raises:
        InputError: A choice is of another type, or the default is not among them.
    """

    name: str
    default: Value
    choices: tuple[Value, ...]
    meaning: str
    when: When | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        require_name(self.name)
        if not is_collection_of(self.choices, str | Real | np.bool_ | None):
            raise InputError(
                f"choices of {self.name} is {self.choices!r}. Give a tuple of words, numbers, "
                "True, False or None. Name anything else by a word, and look it up in search."
            )
        self.checked(self.default)

    @property
    def values(self) -> tuple[Value, ...]:
        """The choices as files hold them. A set's order would differ between processes."""
        values, choices = map(_plain, self.choices), self.choices
        return tuple(sorted(values, key=repr) if isinstance(choices, Set) else values)

    def checked(self, value: object) -> Value:
        plain: Value = _plain(self.find(value))
        return plain

    def find(self, value: object) -> Value:
        """The choice that equals this value or, failing that, is written like it: "2" for 2."""
        for choice in self.choices:
            if _exactly(choice) == _exactly(value):
                return choice
        for choice in self.choices:
            if not isinstance(choice, str) and _loosely(choice) == _loosely(value):
                return choice
        words = [str(each) for each in self.values]
        raise InputError(f"{self.name} is {value!r}. {suggestion(str(value), words)}")


def _plain(value: Any) -> Any:
    """The value in Python's own types. Infinity and NaN become words, since JSON lacks them."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    return str.__str__(value) if isinstance(value, str) else value


def _exactly(value: object) -> str:
    """Tells True from 1, which == does not. TOML has no None, so there [] stands for it."""
    return repr(None if isinstance(value, list) and not value else _plain(value))


def _loosely(value: object) -> object:
    plain = _plain(value)
    word = str(plain).lower()
    if word in ("true", "false", "none", "null"):
        return word.replace("null", "none")
    with suppress(TypeError, ValueError, OverflowError):
        return float(plain)
    return _exactly(value)


Parameter = Number | Choice


def conditions_of(parameters: Collection[Parameter]) -> dict[str, dict[str, tuple[Value, ...]]]:
    """The `when` of each parameter that has one, checked, with values as files hold them."""
    earlier: dict[str, Parameter] = {}
    conditions = {}
    for parameter in parameters:
        if parameter.when:
            conditions[parameter.name] = _checked_when(parameter, earlier)
        earlier[parameter.name] = parameter
    return conditions


def _checked_when(own: Parameter, earlier: Mapping[str, Parameter]) -> dict[str, tuple[Value, ...]]:
    given: object = own.when
    if not isinstance(given, Mapping) or not all(
        is_collection_of(values, object) and len(values) for values in given.values()
    ):
        raise InputError(
            f"when of {own.name} is {given!r}. Give a list of values for each parameter, as in "
            '{"schedule": ["shrink"]}.'
        )
    for name in (name for name in given if name not in earlier):
        raise InputError(
            f"when of {own.name} names {name!r}, which is no parameter before it. Declare that one "
            f"first. {suggestion(str(name), earlier) if earlier else ''}".strip()
        )
    try:
        return {
            name: tuple(sorted(map(earlier[name].checked, values), key=repr))
            for name, values in given.items()
        }
    except InputError as mistake:
        raise InputError(f"when of {own.name}: {mistake}") from None


def idle_parameters(conditions: Mapping[str, When], params: Params) -> list[str]:
    """Those whose `when` does not hold, or rests on a parameter that is itself idle."""
    idle: list[str] = []
    for name, when in conditions.items():
        if any(
            other in idle or _exactly(params[other]) not in map(_exactly, values)
            for other, values in when.items()
        ):
            idle.append(name)
    return idle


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
