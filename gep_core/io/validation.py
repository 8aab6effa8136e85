"""Turns Pydantic's errors into one message: the file, then each key, its value and the remedy."""

import re
import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gep_core.errors import InputError, suggestion
from gep_core.scenario.key_types import alternatives, entry_type, field_types

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]

MAX_MISTAKES_SHOWN = 30
_MAX_CELLS_SHOWN = 5
_MAX_SUGGESTIONS = 1_000
_NUMBER_TYPES = ("float_type", "int_type", "tuple_type")

_REMEDIES = {
    "float_type": "must be a number, without quotes or a unit.",
    "float_parsing": "must be a number.",
    "int_parsing": "must be a whole number.",
    "finite_number": "must be a finite number.",
    "int_type": "must be a whole number.",
    "int_from_float": "must be a whole number.",
    "string_type": "must be text in quotes.",
    "bool_type": "must be true or false.",
    "tuple_type": "must be a list in [brackets].",
    "list_type": "must be a list in [brackets].",
    "dict_type": "must be a table of keys and values.",
    "model_type": "must be a table of keys and values.",
    "greater_than": "must be above {gt:,.15g}.",
    "greater_than_equal": "must be at least {ge:,.15g}.",
    "less_than": "must be below {lt:,.15g}.",
    "less_than_equal": "must be at most {le:,.15g}.",
    "too_short": "has {actual_length} entries. Give at least {min_length}.",
    "too_long": "has too many entries. The limit is {max_length:,}.",
    "string_too_short": "must not be empty.",
    "literal_error": "must be {expected}.",
    "value_error": "{error}",
}

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlevel = 2


class Mistake(NamedTuple):
    location: Location
    complaint: str
    """The part of the message that follows the key's name, such as ` = -5: must be above 0.`"""


def validated(model: type[Model], data: object, source: str | Path) -> Model:
    """Validates `data` as a `model`, or raises one InputError that lists all its mistakes."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found = find_mistakes(model, data, error)
        raise refusal(source, [key_name(at, data) + text for at, text in found]) from None


def refusal(source: str | Path, mistakes: Sequence[str]) -> InputError:
    """One InputError that lists the mistakes found in `source`, without repeats."""
    lines = list(dict.fromkeys(mistakes))
    if len(lines) == 1:
        return InputError(f"{source}: {lines[0]}")
    shown = list(islice(_a_few_of_each_column(lines), MAX_MISTAKES_SHOWN))
    if hidden := len(lines) - len(shown):
        shown.append(f"and {hidden:,} more.")
    return InputError("\n  - ".join([f"{source} has {len(lines):,} mistakes:", *shown]))


def _a_few_of_each_column(lines: list[str]) -> Iterator[str]:
    """Keeps only a few mistakes of each column, so that one bad column does not hide the rest."""
    counts: Counter[str] = Counter()
    for line in lines:
        column = re.sub(r" row \d+(, column '.*?').*", r"\1", line)
        counts[column] += 1
        if counts[column] <= _MAX_CELLS_SHOWN:
            yield line


def brief(value: object) -> str:
    """A user's value for a message, shortened and with control characters escaped."""
    return _brief.repr(list(value) if isinstance(value, tuple) else value)


def find_mistakes(model: type[BaseModel], data: object, error: ValidationError) -> list[Mistake]:
    details = error.errors(include_url=False)
    found = [
        Mistake(_within(data, detail), _complaint(model, detail, count < _MAX_SUGGESTIONS))
        for count, detail in enumerate(details)
        if not _follows_from_bad_items(detail)
    ]
    # A misspelt key is one mistake, although it also leaves the right key missing.
    meant = {(at[:-1], text.rpartition("Did you mean ")[2]) for at, text in found}
    return [each for each in found if not _is_explained(each, meant)]


def mistakes_under(
    name: str, model: type[BaseModel], data: object, error: ValidationError
) -> list[str]:
    """The mistakes in one table of a file, as lines that begin with that table's `name`."""
    return [
        f"{name}.{key_name(at, data)}{text}" if at else name + text
        for at, text in find_mistakes(model, data, error)
    ]


def _is_explained(mistake: Mistake, meant: set[tuple[Location, str]]) -> bool:
    at, text = mistake
    return text.startswith(" is missing") and (at[:-1], f"{at[-1]!r}?") in meant


def _follows_from_bad_items(detail: ErrorDetails) -> bool:
    """Whether a list is too short only because Pydantic dropped its invalid items."""
    return detail["type"] == "too_short" and len(detail["input"]) >= detail["ctx"]["min_length"]


def _complaint(model: type[BaseModel], detail: ErrorDetails, suggests: bool) -> str:
    kind, value = detail["type"], detail["input"]
    if kind == "missing":
        return " is missing. Add it."
    if kind == "extra_forbidden":
        if detail["loc"][0] == "future" and "future" in field_types(model):
            return _complaint_in_a_future(model, detail["loc"])
        if not suggests:
            return " is not a known key."
        return f" is not a known key. {_remedy_for_unknown_key(model, detail['loc'])}"
    if kind == "literal_error" and isinstance(value, str):
        choices = re.findall(r"'(.*?)'", detail["ctx"]["expected"])
        return f" = {brief(value)}: is unknown. {suggestion(value, choices)}"
    if kind == "greater_than_equal" and 0 < detail["ctx"]["ge"] < 1 and value <= 0:
        return f" = {brief(value)}: must be above 0."
    if kind in ("float_type", "int_type") and isinstance(value, list | tuple):
        return f" = {brief(value)}: must be one number, and not a list."
    if kind in _NUMBER_TYPES and isinstance(value, Mapping) and "file" in value:
        return (
            " cannot come from a file of its own, as only hourly series and lists of plants can. "
            "Write its values here."
        )
    if kind == "tuple_type" and isinstance(value, Mapping) and len(detail["loc"]) == 1:
        return f": must be a list. Head each entry with [[{detail['loc'][0]}]], in double brackets."
    try:
        remedy = _REMEDIES[kind].format(**detail.get("ctx", {}))
    except (KeyError, TypeError, ValueError):
        remedy = f"{detail['msg']}."
    is_list_of_tables = isinstance(value, list | tuple) and value and isinstance(value[0], Mapping)
    if (value is None and kind == "value_error") or is_list_of_tables:
        return f" {remedy}"
    if isinstance(value, Mapping | BaseModel) or detail["loc"][-1:] == ("[key]",):
        return f": {remedy}"
    return f" = {brief(value)}: {remedy}"


def _complaint_in_a_future(model: type[BaseModel], location: Location) -> str:
    """Most of a scenario's keys are known, and yet cannot differ between futures."""
    key, allowed = str(location[-1]), list(_paths_within(field_types(model)["future"]))
    if homes := [path for path in allowed if path.endswith(f".{key}")]:
        return f" is in the wrong place. In a future, write {homes[0]}."
    remedy = suggestion(key, _keys_at(model, location[:-1]))
    if remedy.startswith("Did you mean") and key not in _keys_at(model, location[2:-1]):
        return f" is not a known key. {remedy}"
    changes = ", ".join(path for path in allowed if "." in path)
    return f" is not a key that a future may change. Those are {changes}."


def _paths_within(kind: Any, at: tuple[str, ...] = ()) -> Iterator[str]:
    """Each key of a record and of its tables, as in "fuel.NAME.price"."""
    if fields := field_types(kind):
        for key, inner in fields.items():
            yield from _paths_within(inner, (*at, key))
    elif any(get_origin(each) is dict for each in alternatives(kind)):
        yield from _paths_within(entry_type(kind), (*at, "NAME"))
    elif field_types(entry_type(kind)):
        yield from _paths_within(entry_type(kind), at)
    else:
        yield ".".join(at)


def _remedy_for_unknown_key(model: type[BaseModel], location: Location) -> str:
    key = str(location[-1])
    homes = [
        table for table in field_types(model) if key in _keys_at(model, (table, *location[1:-1]))
    ]
    if len(location) > 1 and len(homes) == 1 and key not in field_types(model):
        return f"It belongs to {homes[0]}, and not to {location[0]}."
    remedy = suggestion(key, _keys_at(model, location[:-1]))
    if key in field_types(model) and not remedy.startswith("Did you mean"):
        return f"{remedy} If it is the top-level key, move it above the first table."
    return remedy


def _within(data: object, detail: ErrorDetails) -> Location:
    """The error's location without the steps that Pydantic adds for unions and shorthand."""
    steps: list[str | int] = []
    for position, step in enumerate(detail["loc"], start=1):
        child = _child(data, step)
        is_absent_key = isinstance(data, Mapping) and position == len(detail["loc"])
        # If the mistake is in this whole table, the step only names a member of a union.
        is_union_tag = data is detail["input"] and detail["type"] in _NUMBER_TYPES
        if not is_union_tag and (child is not None or (is_absent_key and step != "[key]")):
            steps.append(step)
            data = child
    return tuple(steps)


def _child(data: object, step: str | int) -> object:
    if isinstance(data, Mapping):
        return data.get(step)
    if isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
        return data[step]
    return None


def key_name(location: Location, data: object) -> str:
    """Names a location for a message: `existing['Coal 1'].capacity_mw` or `peak_mw[#2]`."""
    text = ""
    for step in location:
        data = _child(data, step)
        if isinstance(step, int):
            name = _child(data, "name")
            text += f"[{brief(name)}]" if isinstance(name, str) and name else f"[#{step + 1}]"
        else:
            text += f".{step}" if step.replace("-", "_").isidentifier() else f".{brief(step)}"
    return text.removeprefix(".") or "the file"


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    kinds: list[Any] = [model]
    for step in location:
        kinds = [inner for kind in kinds for inner in _step_into(kind, step)] or kinds
    return [key for kind in kinds for key in field_types(kind)]


def _step_into(kind: Any, step: str | int) -> list[Any]:
    if fields := field_types(kind):
        return list(alternatives(fields[str(step)])) if step in fields else []
    return [each for item in get_args(kind) for each in alternatives(item) if each is not str]
