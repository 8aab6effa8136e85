"""A changed copy of a scenario, checked as a file would be."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gep_core.errors import InputError, InputWarning, suggestion
from gep_core.io.scenario_file.loading import describe_doubts, read_document
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.scenario.plants import Profile
from gep_core.scenario.schema import Scenario

_BY_STAGE = (
    "price",
    "max_co2_t",
    "min_renewable_share",
    "carbon_price_per_t",
    "max_per_stage",
    "capital_cost_per_kw",
)
_SOURCE = "Scenario.replace"


def replace(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """See `Scenario.replace`."""
    document = plain_data(scenario)
    _restore_shorthand(document, scenario.stage_count)
    _merge(document, plain_data(changes))
    reading = read_document(ResolvedFile(document, Path()), _SOURCE)
    known = set(describe_doubts(scenario, ResolvedFile(plain_data(scenario), Path()), _SOURCE))
    for warning in reading.warnings:
        if warning not in known:
            warnings.warn(warning, InputWarning, stacklevel=3)
    return reading.scenario


def plain_data(value: Any) -> Any:
    """A copy in the types that TOML gives. A profile stays whole, since plants may share it."""
    if isinstance(value, Profile):
        return value
    if isinstance(value, BaseModel):
        value = {key: item for key, item in vars(value).items() if item is not None}
        if "capacity_mw" in value and value.keys() & {"first_year", "last_year"}:
            del value["first_stage"], value["last_stage"]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain_data(item) for item in value]
    return value


def _restore_shorthand(table: dict[str, Any], stage_count: int, by_stage: bool = False) -> None:
    """So that what holds for every stage still does when the number of stages changes."""
    for key, value in list(table.items()):
        if (key, value) in (("first_stage", 1), ("last_stage", stage_count)):
            del table[key]
        elif (by_stage or key in _BY_STAGE) and isinstance(value, list):
            table[key] = value[0] if len(set(value)) == 1 else value
        else:
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, dict):
                    _restore_shorthand(child, stage_count, key == "fuel_price_factor")


def _merge(table: dict[str, Any], changes: dict[str, Any]) -> None:
    for key, change in changes.items():
        if change is None:
            table.pop(key, None)
        elif not isinstance(change, dict) or key in ("hourly", "profile") or "file" in change:
            table[key] = change
        elif key in ("existing", "candidate", "season", "condition"):
            table[key] = _merge_by_name(key, table.get(key, []), change)
        else:
            if not isinstance(table.get(key), dict):
                table[key] = {}
            _merge(table[key], change)


def _merge_by_name(key: str, entries: list[Any], changes: dict[str, Any]) -> list[Any]:
    names = [entry["name"] for entry in entries]
    for name in changes:
        if name not in names:
            raise InputError(f"{_SOURCE}: {key} has no {name!r}. {suggestion(str(name), names)}")
    holders = [{entry["name"]: entry} for entry in entries]
    for holder, name in zip(holders, names, strict=True):
        if name in changes:
            _merge(holder, {name: changes[name]})
    return [entry for holder in holders for entry in holder.values()]
