"""Factors that name a key of the scenario by its dotted path, as in `fuel.gas.price`."""

import re
from collections.abc import Mapping
from typing import Any, get_origin

from gep_core.errors import InputError, suggestion
from gep_core.scenario import Scenario
from gep_core.scenario.futures import Key, changes_of
from gep_core.scenario.key_types import alternatives, entry_type, field_types, is_marked
from gep_core.scenario.quantities import PER_STAGE
from gep_core.support.names import fold
from gep_core.support.wording import listed
from sweeps.sweep_file.factors import Factor, FactorValue, short_word

TABLES = tuple(key for key in Scenario.model_fields if key not in ("name", "description"))

_QUOTED_NAME = re.compile(r"""\[(['"])(.*?)\1\]|\.(['"])(.*?)\3(?=\.|$)""")
_SAME_DATE = {
    **{"first_year": "first_stage", "first_stage": "first_year"},
    **{"last_year": "last_stage", "last_stage": "last_year"},
}


def unquoted(path: str) -> str:
    """Writes `existing."Old coal".units` and `existing['Old coal'].units` without their quotes."""
    return _QUOTED_NAME.sub(lambda match: f".{match[2] or match[4] or ''}", path)


def path_factor(text: str, values: object) -> Factor:
    """Raises InputError unless the path leads to a number, or to a list of them."""
    path, kind = _parse(text.split("."), Scenario)
    item = kind
    while entry_type(item):
        item = entry_type(item)
    if not {int, float} & set(alternatives(item)):
        raise InputError("is not a number or a list of numbers. Write a scenario for each value.")
    takes_a_number = {int, float} & set(alternatives(kind)) or is_marked(kind, PER_STAGE)
    is_nested = isinstance(values, list) and all(isinstance(value, list) for value in values)
    if not (takes_a_number or is_nested):
        raise InputError("is a list, so it takes a list of lists, as in [[1, 2], [1, 3]].")
    return Factor(
        *(".".join(path), ".".join(map(short_word, path)), -float("inf"), float("inf"), None),
        hint="",
        is_whole=int in alternatives(item),
        replaces=path,
    )


def _parse(parts: list[str], kind: Any) -> tuple[Key, Any]:
    """Joins the parts of names that contain dots, and finds the type that the path leads to."""
    entry = entry_type(kind)
    is_mapping = any(get_origin(each) is dict for each in alternatives(kind))
    is_by_name = is_mapping or "name" in field_types(entry)
    keys = field_types(entry if is_by_name else kind)
    if not parts:
        if is_by_name or keys:
            missing = "a name and a key" if is_by_name and keys else "a key" if keys else "a name"
            raise InputError(f"is a whole table. Add {missing} to the path.")
        return (), kind
    if is_by_name:
        # The name ends at the first known key. A misspelt key is taken to be the last part.
        ends = (end for end in range(1, len(parts)) if parts[end] in keys)
        end = next(ends, max(len(parts) - bool(keys), 1))
        if len(parts) == 1 and parts[0] in keys:
            raise InputError(f"needs a name before {parts[0]}.")
        step, inner = ".".join(parts[:end]), entry
    elif not keys:
        raise InputError("goes on past a number or a list. Give each list whole, as in [[1, 2]].")
    elif parts[0] not in keys:
        raise InputError(f"{parts[0]!r} is not a known key. {suggestion(parts[0], keys)}")
    else:
        end, step, inner = 1, parts[0], keys[parts[0]]
    rest, last = _parse(parts[end:], inner)
    return (step, *rest), last


def with_values(scenario: Scenario, values: Mapping[Key, FactorValue], source: str) -> Scenario:
    """The scenario as if its file stated these values. Messages begin with `source`."""
    changes: dict[str, Any] = {}
    for path, value in values.items():
        table = changes
        for step in _as_spelt_in(scenario, path)[:-1]:
            table = table.setdefault(step, {})
        table[path[-1]] = value
        if path[0] == "existing" and path[-1] in _SAME_DATE:
            # A plant may not have both the year and the stage, so the one replaces the other.
            table.setdefault(_SAME_DATE[path[-1]], None)
    try:
        return scenario.replace(**changes)
    except InputError as error:
        raise InputError(str(error).replace("Scenario.replace", source)) from None


def _as_spelt_in(scenario: Scenario, path: Key) -> Key:
    """Matches the name of a plant, season, condition or future, whatever its letter case."""
    if not isinstance(entries := getattr(scenario, path[0]), tuple):
        return path
    names = {entry.name for entry in entries if fold(entry.name) == fold(path[1])}
    return (path[0], names.pop(), *path[2:]) if len(names) == 1 else path


def futures_warning(factor: Factor, scenario: Scenario) -> str | None:
    """Says which futures a path leaves unchanged, because they state that value themselves."""
    path = [*map(fold, factor.replaces)]
    names = [
        future.name
        for future in scenario.future or ()
        if any([*map(fold, key)] == path for key in changes_of(future))
    ]
    if factor.apply or not names:
        return None
    return (
        f"leaves {scenario.name} unchanged in {listed(names)}, where a future states its own "
        f"value. That one's path is future.{names[0]}.{factor.key}."
    )
