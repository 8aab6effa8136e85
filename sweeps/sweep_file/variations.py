"""Turns a `vary` table into named variations of a scenario: all combinations, or a sample."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, cast

from gep_core.errors import InputError
from gep_core.io.validation import brief, validated
from gep_core.scenario import Scenario
from gep_core.scenario.quantities import MAX_MAGNITUDE
from gep_core.support.names import fold
from sweeps.seeds import derive, short_hash
from sweeps.sweep_file.factors import FACTORS, Factor, FactorValue
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.paths import TABLES, path_factor, unquoted, with_values
from sweeps.sweep_file.settings import Range, Vary

MOST_DRAWS_FOR_A_SAMPLE = 20
DIGITS = range(3, 10)
"""A drawn value appears in the variation's name, so it keeps the fewest digits that make it new."""
LONGEST_NAME = 200
"""The most characters that a scenario's name may have."""
LONGEST_LIST = 32
DEEPEST_LIST = 2

FactorValues = dict[Factor, FactorValue]


@dataclass(frozen=True)
class Axes:
    """The values that each factor may take. Ranges occur only with `samples`."""

    values: dict[Factor, Sequence[FactorValue] | Range]
    samples: int | None

    @property
    def point_count(self) -> int:
        return self.samples or math.prod(map(len, self._lists()))

    def points(self, *seed: object) -> list[FactorValues]:
        """Every combination of the values or, with `samples`, that many distinct random ones.

        Short lists of values may allow fewer. Raising `samples` keeps the points drawn before.
        """
        if self.samples is None:
            return [dict(zip(self.values, row, strict=True)) for row in product(*self._lists())]
        distinct: dict[tuple[FactorValue, ...], None] = {}
        for index in range(MOST_DRAWS_FOR_A_SAMPLE * self.samples):
            draws = [
                (axis, derive(*seed, factor.key, index) / 2**64)
                for factor, axis in self.values.items()
            ]
            for digits in DIGITS:
                row = tuple(_draw(axis, share, digits) for axis, share in draws)
                if row not in distinct:
                    distinct[row] = None
                    break
            if len(distinct) == self.samples:
                break
        return [dict(zip(self.values, row, strict=True)) for row in distinct]

    def as_written(self, base: Scenario) -> FactorValues:
        """For each factor that has one: the listed value that leaves the scenario as it is."""
        found: FactorValues = {}
        for factor, axis in self.values.items():
            for value in () if isinstance(axis, Range) else axis:
                # A value may be valid only together with another factor's.
                with suppress(InputError):
                    varied = vary_scenario(base, {factor: value})
                    if varied.model_copy(update={"name": base.name}) == base:
                        found[factor] = value
                        break
        return found

    def _lists(self) -> list[Sequence[FactorValue]]:
        return [axis for axis in self.values.values() if not isinstance(axis, Range)]


def _draw(axis: Sequence[FactorValue] | Range, share: float, digits: int) -> FactorValue:
    if not isinstance(axis, Range):
        return axis[min(int(share * len(axis)), len(axis) - 1)]
    if axis.log:
        value = float(f"{axis.low * (axis.high / axis.low) ** share:.{digits}g}")
    else:
        width = axis.high - axis.low
        value = round(axis.low + share * width, digits - 1 - math.floor(math.log10(width)))
    return min(max(value, axis.low), axis.high) + 0.0


def read_axes(vary: Vary, key: str, mistakes: Mistakes) -> Axes:
    entries: list[tuple[Factor, object]] = []
    paths = [path for table in TABLES for path in _paths(table, getattr(vary, table))]
    for path, entry in sorted(paths, key=lambda pair: fold(pair[0])):
        with mistakes.under(f"{key}.{path}"):
            entries.append((path_factor(path, entry), entry))
    entries += _named_entries(vary)
    if not entries and not paths:
        known = ", ".join(factor.key for factor in FACTORS)
        mistakes.add(key, f"varies nothing. Give values for a dotted path, or for any of {known}.")
    for twice, count in Counter(factor.key for factor, _ in entries).items():
        if count > 1:
            mistakes.add(f"{key}.{twice}", f"is given {count} times, spelt differently. Keep one.")
    for (first, _), (second, _) in combinations(entries, 2):
        if first.key != second.key and not first.apply and _replace_the_same(first, second):
            mistakes.add(f"{key}.{first.key}", f"is replaced by {second.key} too. Keep one.")
    values: dict[Factor, Sequence[FactorValue] | Range] = {}
    for factor, entry in entries:
        with mistakes.under(f"{key}.{factor.key}"):
            if not isinstance(entry, dict):
                given = entry if isinstance(entry, list) and entry else [entry]
                values[factor] = [_checked(factor, value) for value in given]
            elif factor.is_whole:
                raise InputError("takes whole numbers, and no range. Give a list such as [1, 2].")
            elif vary.samples is None:
                raise InputError(f"is a range. Add samples = N to {key}, or give a list of values.")
            elif span := mistakes.check(Range, entry, f"{key}.{factor.key}"):
                _checked(factor, span.low)
                _checked(factor, span.high)
                values[factor] = span
    return Axes(values, vary.samples)


def _is_range(table: dict[str, object]) -> bool:
    """A future may be named "low" or "high" too, but has a list or a table under that name."""
    return any(not isinstance(table.get(key, []), list | dict) for key in Range.model_fields)


def _paths(path: str, entry: object) -> Iterator[tuple[str, object]]:
    if isinstance(entry, dict) and entry and not _is_range(entry):
        for step, inner in entry.items():
            yield from _paths(unquoted(f"{path}.{step}"), inner)
    elif entry is not None:
        yield path, entry


def _named_entries(vary: Vary) -> Iterator[tuple[Factor, object]]:
    for factor in FACTORS:
        entry = getattr(vary, factor.key)
        if factor.for_one and isinstance(entry, dict) and not _is_range(entry):
            names = sorted(entry, key=fold)
            yield from ((factor.for_one(factor, name), entry[name]) for name in names)
        elif entry is not None:
            yield factor, entry


def _replace_the_same(path: Factor, other: Factor) -> bool:
    return len(path.replaces) == len(other.replaces) and all(
        theirs == "*" or fold(own) == fold(theirs)
        for own, theirs in zip(path.replaces, other.replaces, strict=True)
    )


def _checked(factor: Factor, value: object, depth: int = 0) -> Any:
    """The scenario checks the values of a dotted path further."""
    if isinstance(value, list) and value and not factor.apply and depth < DEEPEST_LIST:
        return tuple(_checked(factor, item, depth + 1) for item in value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{brief(value)} is not a number. Give a list such as [0.9, 1.1].")
    if factor.apply and not factor.low <= value <= factor.high:
        span = f"from {factor.low:g} to {factor.high:g}"
        raise InputError(f"{brief(value)} must be {span}. {factor.hint}".strip())
    if not (abs(value) <= MAX_MAGNITUDE or value == math.inf):
        raise InputError(f"{brief(value)} must be a number of at most {MAX_MAGNITUDE:g}.")
    if factor.is_whole and value % 1:
        raise InputError(f"{brief(value)} is not a whole number.")
    return float(value) + 0.0


def vary_scenario(base: Scenario, point: FactorValues) -> Scenario:
    """The variation, named by its values, as in `park-14+growth=0.01+discount=0.06`."""
    if not point:
        return base
    words = (f"{factor.word}={_in_a_name(value)}" for factor, value in point.items())
    name = "+".join([base.name, *words])
    if len(name) > LONGEST_NAME:
        name = f"{name[: LONGEST_NAME - 9]}+{short_hash(name)}"
    if by_path := {factor.replaces: value for factor, value in point.items() if not factor.apply}:
        base = with_values(base, by_path, name)
    document = base.model_dump(exclude_none=True)
    for factor, value in point.items():
        if factor.apply:
            factor.apply(document, cast(float, value))
    return validated(Scenario, document | {"name": name}, name)


def _in_a_name(value: FactorValue) -> str:
    """A list is written as `4_5_7` or, if long, as its ends and a hash."""
    if not isinstance(value, tuple):
        return f"{value:.15g}"
    text = "_".join(map(_in_a_name, value))
    if len(text) <= LONGEST_LIST:
        return text
    return f"{_in_a_name(value[0])}..{_in_a_name(value[-1])}_{short_hash(text)}"
