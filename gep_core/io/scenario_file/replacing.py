"""A changed copy of a scenario, checked as a file would be."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel

from gep_core.errors import InputError, InputWarning, suggestion
from gep_core.io.scenario_file.loading import describe_doubts, read_document
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.io.validation import Location, key_name, refusal
from gep_core.scenario.context import facts_of
from gep_core.scenario.key_types import alternatives, entry_type, field_types, is_marked
from gep_core.scenario.plants import Existing, Profile
from gep_core.scenario.quantities import PER_FUEL, PER_STAGE
from gep_core.scenario.schema import Scenario, follows_the_horizon
from gep_core.support.names import fold
from gep_core.support.wording import listed

_SOURCE = "Scenario.replace"
_SERIES_KEYS = ("hourly", "profile")


def replace(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """See `Scenario.replace`."""
    edits = plain_data(changes)
    document = _as_written(scenario, facts_of(edits).stage_count or scenario.stage_count)
    merger = _Merger()
    document = merger.merge_keys(document, edits, Scenario, ())
    reading = read_document(ResolvedFile(document, Path()), _SOURCE)
    merger.check_fuels(scenario, reading.scenario)
    known = set(describe_doubts(scenario, ResolvedFile(plain_data(scenario), Path()), _SOURCE))
    for warning in (*reading.warnings, *_retirement_warning(scenario, reading.scenario)):
        if warning not in known:
            warnings.warn(warning, InputWarning, stacklevel=3)
    return reading.scenario


def plain_data(value: Any) -> Any:
    """A copy made of dictionaries and lists, as if read from TOML.

    A profile stays a record, so that plants go on sharing its values.
    """
    if isinstance(value, Profile):
        return value
    if isinstance(value, BaseModel):
        record, value = value, {key: item for key, item in vars(value).items() if item is not None}
        if isinstance(record, Existing):
            if record.first_year or record.last_year:
                del value["first_stage"], value["last_stage"]
            elif "last_stage" not in record.model_fields_set:
                del value["last_stage"]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain_data(item) for item in value]
    return value


def _as_written(scenario: Scenario, new_stage_count: int) -> dict[str, Any]:
    """The scenario's data as a user would write it, so that it suits another number of stages."""
    document: dict[str, Any] = plain_data(scenario)
    if "reserve_margin" not in scenario.limits.model_fields_set:
        del document["limits"]["reserve_margin"]
    if new_stage_count != scenario.stage_count:
        document = _with_shorthand(document, Scenario)
    if new_stage_count < scenario.stage_count == scenario.horizon.committed_stages:
        document["horizon"]["committed_stages"] = new_stage_count
    for plant, table in zip(scenario.existing, document["existing"], strict=True):
        if plant.first_year or plant.last_year:
            continue
        if plant.first_stage == 1:
            del table["first_stage"]
        # A plant that lasts to the end also lasts to an earlier end, and no stage lies beyond it.
        is_cut_short = new_stage_count < plant.last_stage == scenario.stage_count
        if is_cut_short or follows_the_horizon(plant, scenario):
            table.pop("last_stage", None)
        else:
            table["last_stage"] = plant.last_stage
    return document


def _with_shorthand(value: Any, kind: Any) -> Any:
    """Writes each list by stage whose values are all equal as one number, at any depth."""
    if not isinstance(value, list | dict):
        return value
    if is_marked(kind, PER_STAGE):
        return value[0] if len(set(value)) == 1 else value
    if isinstance(value, dict):
        fields, entry = field_types(kind), entry_type(kind)
        return {key: _with_shorthand(item, fields.get(key, entry)) for key, item in value.items()}
    entry = entry_type(kind)
    return [_with_shorthand(item, entry) for item in value] if field_types(entry) else value


class _Merger:
    """Applies changes to a scenario's data. Each `kind` is the annotation of the value at `at`."""

    def __init__(self) -> None:
        self._fuels_without_entry: list[tuple[Location, str]] = []

    def merge_keys(
        self, table: dict[str, Any], changes: dict[str, Any], kind: Any, at: Location
    ) -> dict[str, Any]:
        merged, fields = dict(table), field_types(kind)
        for key, change in changes.items():
            if key not in fields:
                # Even if it is None, so that validation refuses the key and suggests another.
                merged[key] = change
            elif change is None:
                merged.pop(key, None)
            elif key in _SERIES_KEYS:
                merged[key] = change
            else:
                merged[key] = self._merge(table.get(key), change, fields[key], (*at, key))
        return merged

    def check_fuels(self, before: Scenario, after: Scenario) -> None:
        """Refuses a removal that names a fuel which no plant has, before or after the change."""
        fuels = {plant.fuel: None for s in (before, after) for _, plant in s.located_plants()}
        mistakes = [
            f"{key_name((*at, name), {})}: no plant has the fuel {fold(name)!r}. "
            + suggestion(name, fuels)
            for at, name in self._fuels_without_entry
            if fold(name) not in fuels
        ]
        if mistakes:
            raise refusal(_SOURCE, mistakes)

    def _merge(self, old: Any, change: Any, kind: Any, at: Location) -> Any:
        if not isinstance(change, dict):
            return change
        if is_marked(kind, PER_FUEL):
            return self._merge_fuels(old or {}, change, entry_type(kind), at)
        if any(get_origin(each) is dict for each in alternatives(kind)):
            return self._merge_entries(old or {}, change, entry_type(kind), at)
        if "file" in change:
            return change
        if "name" in field_types(entry_type(kind)):
            return self._merge_by_name(old or [], change, entry_type(kind), at)
        return self.merge_keys(old if isinstance(old, dict) else {}, change, kind, at)

    def _merge_fuels(
        self, table: dict[str, Any], changes: dict[Any, Any], kind: Any, at: Location
    ) -> dict[str, Any]:
        if len({fold(str(name)) for name in changes}) < len(changes):
            raise InputError(
                f"{_SOURCE}: {key_name(at, {})}: names a fuel twice, among "
                f"{', '.join(map(str, changes))}. Give each once."
            )
        merged = dict(table)
        for name, change in changes.items():
            fuel = fold(str(name))
            entry = self._merge(table.get(fuel), change, kind, (*at, name))
            if fuel in table and entry is None:
                del merged[fuel]
            elif fuel in table:
                merged[fuel] = entry
            elif entry is None or (entry == {} and change):
                # The change only removes what is not there, so validation will not see this name.
                self._fuels_without_entry.append((at, str(name)))
            else:
                merged[name] = entry
        return merged

    def _merge_entries(
        self, table: dict[str, Any], changes: dict[str, Any], kind: Any, at: Location
    ) -> dict[str, Any]:
        """For a table by name, to which a change may add: a future's changes to candidates."""
        _require_known([name for name in changes if changes[name] is None], list(table), at)
        merged = table | {
            name: self._merge(table.get(name), change, kind, (*at, name))
            for name, change in changes.items()
        }
        return {name: entry for name, entry in merged.items() if entry is not None}

    def _merge_by_name(
        self, entries: list[Any], changes: dict[str, Any], kind: Any, at: Location
    ) -> list[Any]:
        names = [entry["name"] for entry in entries]
        if at == ("future",):
            # Groups often share names such as "low", and a change is meant for only one of them.
            full = [f"{entry.get('group', '')}.{entry['name']}".lstrip(".") for entry in entries]
            names = [
                long if long in changes or names.count(name) > 1 else name
                for name, long in zip(names, full, strict=True)
            ]
        _require_known(changes, names, at)
        merged = (
            self._merge(entry, changes[name], kind, (*at, name)) if name in changes else entry
            for name, entry in zip(names, entries, strict=True)
        )
        return [entry for entry in merged if entry is not None]


def _require_known(names: Iterable[str], known: list[str], at: Location) -> None:
    for name in names:
        if name not in known:
            in_groups = [each for each in known if each.endswith(f".{name}")]
            remedy = suggestion(str(name), known)
            if at == ("future",) and in_groups:
                remedy = (
                    f"Several groups have that name: write {listed(in_groups, joined_by='or')}."
                )
            raise InputError(f"{_SOURCE}: {key_name(at, {})} has no {name!r}. {remedy}")


def _retirement_warning(before: Scenario, after: Scenario) -> list[str]:
    """Warns if stages are added and the whole fleet retires before them.

    `model_dump` states every plant's `last_stage`, as do files that earlier releases saved, so a
    scenario that is read from those has retirements which its user never chose.
    """
    end = before.stage_count
    staged = [plant for plant in after.existing if not (plant.first_year or plant.last_year)]
    stages = [plant.last_stage for plant in staged]
    if after.stage_count <= end or stages.count(end) < 2 or max(stages) > end:
        return []
    return [
        f"{_SOURCE}: {stages.count(end):,} existing plants have last_stage = {end}, so they retire "
        "before the new stages. If they should serve on, set their last_stage to None."
    ]
