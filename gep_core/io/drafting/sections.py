"""Writes the sections of a drafted scenario file: horizon, demand, limits and existing plants."""

import math
import re
from collections.abc import Callable
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Any

from gep_core.io.drafting.fleet import PlantList
from gep_core.io.drafting.kinds import KIND_WORDS, describe, megawatts
from gep_core.io.drafting.load import LoadTable
from gep_core.io.drafting.questions import Question, Reading
from gep_core.io.drafting.text import Draft, toml, toml_key
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.plant_lists.plant_tables import TablePlant
from gep_core.io.scenario_file.blanks import BLANK
from gep_core.io.tables.selection import value_key
from gep_core.io.validation import brief
from gep_core.scenario.quantities import MAX_STORE_TYPES
from gep_core.support.names import fold

_STAGES, _YEARS_OF_A_STAGE = 4, 5
_QUICK_GRID_POINTS = 20_000
_MOST_PEAK_TO_FLEET = 30
_RUNNING_COST_WITHOUT_FUEL = re.compile(r"o ?&? ?m\b")
_ASKED_FOR = {
    "forced_outage_rate": "a fraction: 0.07 for 7%",
    "variable_cost_per_mwh": "with the fuel",
    "storage_hours": "at full output",
    "round_trip_efficiency": "a fraction: 0.85 for 85%",
}
_CANDIDATE = {
    "name": "Turbine",
    "fuel": "gas",
    **dict.fromkeys(("capacity_mw", "max_per_stage", "forced_outage_rate"), BLANK),
    **dict.fromkeys(("variable_cost_per_mwh", "capital_cost_per_kw", "lifetime_years"), BLANK),
}


def draft_scenario(folder: Path, fleet: PlantList, load: LoadTable | None) -> Draft:
    """Drafts the file. Its paths to the tables are written for a file that is saved in `folder`."""
    draft = Draft(folder)
    draft.comment(
        f"Drafted from {fleet.path.name}. Replace each {toml(BLANK)}; `gep check` lists those that",
        "are left, and then shows how the tables are read. Shares are fractions: 0.07 for 7%.",
    )
    draft.capacity_mw = fleet.capacity_mw
    _horizon(draft, fleet.years)
    _demand(draft, fleet, load)
    _limits(draft, fleet)
    existing = _Existing(draft, fleet, load)
    existing.write()
    if load:
        draft.list_unused(load.path, [h for h in load.unused_columns if h not in existing.profiles])
    draft.comment("")
    draft.note("There is no candidate yet: `gep solve` and a sweep need some.")
    draft.comment("[[candidate]]", *(f"{key} = {toml(v)}" for key, v in _CANDIDATE.items()))
    draft.comment("Or a table with such keys as its headings:", "[[candidate]]")
    draft.comment('file = "candidates.csv"')
    return draft


def stage_years() -> range:
    """The first year of each stage of a draft."""
    first = date.today().year + 1
    return range(first, first + _STAGES * _YEARS_OF_A_STAGE, _YEARS_OF_A_STAGE)


def _horizon(draft: Draft, years: range) -> None:
    draft.table("[horizon]")
    draft.note("The horizon, the discount rate and the limit on the LOLP are assumed.")
    draft.set("first_year", years[0], "of stage 1")
    draft.set("stage_years", years.step)
    draft.set("lead_years", 1, "until the first stage")
    draft.set("discount_rate", 0.06)


def _demand(draft: Draft, fleet: PlantList, load: LoadTable | None) -> None:
    draft.table("[demand]")
    each_stage = "one for each stage, as in [900, 950, 1000]"
    if load is None:
        draft.set("peak_mw", BLANK, each_stage)
        draft.set("base_load_fraction", BLANK, "the lowest load, as a share of the peak")
        draft.comment('In its place: hourly = { file = "load.csv", column = "load_mw" }')
        return
    for note in load.notes:
        draft.note(note)
    file = {"file": draft.file_name(load.path)}
    series, peak = load.question(megawatts(fleet.plants)), _peak_question(fleet, load)
    if series.note and not series.is_open:
        draft.note(series.note)
    if series.is_open or not load.yearly_peaks_mw:
        draft.set("peak_mw", BLANK, each_stage)
    elif peak.is_open:
        draft.ask(peak)
    else:
        draft.peak_mw = peak.readings[0].mw[0]
        draft.note(
            f"Every stage has the load's own peak of {draft.peak_mw:,.0f} MW, with no growth."
        )
        draft.set("peak_mw", peak.readings[0].value, "one for each stage")
    if series.is_open:
        readings = [each._replace(value=file | each.value) for each in series.readings]
        draft.ask(series._replace(readings=readings))
    else:
        draft.set("hourly", file | load.settings)


def _peak_question(fleet: PlantList, load: LoadTable) -> Question:
    """The peak is in doubt if it is a spike, does not suit the fleet, or changes with the year."""

    def reading(mw: float, meaning: str) -> Reading:
        return Reading(("peak_mw",), [round(mw, 1)] * _STAGES, meaning, (mw,))

    def suits(mw: float) -> bool:
        return fleet_mw / _MOST_PEAK_TO_FLEET < mw < fleet_mw * _MOST_PEAK_TO_FLEET

    peaks, fleet_mw = load.yearly_peaks_mw or [0.0], megawatts(fleet.plants)
    mean = fmean(peaks)
    if mean and load.has_spike:
        text = "A few hours stand far above all others. Are they true? If not, empty their cells."
        return Question(text, [reading(mean, "they are")], is_guess=True)
    if suits(mean):
        readings = [reading(mean, "the mean of the years"), reading(peaks[-1], "the last year")]
        return Question("The load's years differ. Which peak should the stages have?", readings)
    units = {"kW": 1e-3, "GW": 1e3}
    readings = [reading(mean * x, f"if in {unit}") for unit, x in units.items() if suits(mean * x)]
    text = f"The load peaks at {mean:,.10g} and the fleet has {fleet_mw:,.0f} MW. What is the peak?"
    return Question(text, [*readings, reading(mean, "if in MW")], is_guess=True)


def _limits(draft: Draft, fleet: PlantList) -> None:
    draft.table("[limits]")
    draft.set("max_lolp", 0.000274, "2.4 hours a year")
    draft.set("reserve_margin", [-1, math.inf], "no floor; [0.15, inf] asks for 15% above the peak")
    draft.comment("max_co2_t = [4e6, 3e6, 2e6, 1e6]     # tonnes a year, by stage")
    draft.table("[costs]")
    draft.set("salvage", "annuity", "a new unit pays for its capital each year")
    draft.comment("unserved_energy_per_mwh = 5000       # without it, only max_lolp guards supply")
    firm = fleet.technologies.of_kind("thermal", "hydro")
    exact_w = math.gcd(*(round(plant.values.get("capacity_mw", 0) * 1e6) for plant in firm))
    wanted_mw = megawatts(fleet.plants) / _QUICK_GRID_POINTS
    if wanted_mw > 0 and 0 < exact_w / 1e6 < wanted_mw:
        step_mw = 10 ** math.ceil(math.log10(wanted_mw))
        draft.table("[simulation]")
        draft.note(f"For speed, outages are simulated in steps of up to {step_mw:g} MW.")
        draft.set("grid_step_mw", step_mw, f"the exact step is {exact_w / 1e6:g} MW")


class _Existing:
    """Writes one [[existing]] entry for the whole list, with look-ups for the keys it lacks."""

    def __init__(self, draft: Draft, fleet: PlantList, load: LoadTable | None) -> None:
        self._draft, self._fleet, self._load = draft, fleet, load
        self._firm = fleet.technologies.of_kind("thermal", "hydro")
        self._thermal = [plant for plant in self._firm if "energy_limit_mwh" not in plant.values]
        self._columns = fleet.section("columns")
        self.profiles: set[str] = set()
        """The headings in the load's table that wind and solar follow."""
        by = fleet.technologies.by
        self._by = by[0] if len(by) == 1 else by
        self._asked: dict[str, list[TablePlant]] = {}

    def write(self) -> None:
        draft, fleet, by = self._draft, self._fleet, self._fleet.technologies.by
        draft.table("[[existing]]", f"by {' and '.join(map(repr, by))}:" * bool(by))
        draft.comment(*(f"  {line}" for line in fleet.technologies.lines()))
        for note in fleet.notes:
            draft.note(note)
        where = self._where()
        self._settle_running_costs()
        self._require("forced_outage_rate", self._thermal)
        self._settle_stores()
        self._write_settings({"file": draft.file_name(fleet.path)} | fleet.section())
        for key in self._asked if not by else ():
            draft.set(key, BLANK, _ASKED_FOR[key])
        if where or any(question.key[0] == "where" for question in fleet.questions):
            draft.table("[existing.where]")
            self._write_settings(where, "where")
        draft.table("[existing.columns]")
        self._write_settings(self._columns, "columns")
        self._note_absences()
        used = {*draft.columns.values(), *where, *by, *fleet.section().get("one_row_per", ())}
        draft.list_unused(fleet.path, [each for each in fleet.headings if each not in used])
        for key, plants in self._asked.items() if by else ():
            self._look_up(key, plants, _ASKED_FOR[key], _blank)
        if self._load and (weather := fleet.technologies.of_kind("wind", "solar")):
            meaning = "hourly output, and the MW of the plants that made it"
            self._look_up("profile", weather, meaning, self._profile)
        self._fuels()

    def _write_settings(self, settings: dict[str, Any], *section: str) -> None:
        """Writes one table of settings, with a blank for each that a question bears on."""
        draft, fleet = self._draft, self._fleet
        questions = {each.key[-1]: each for each in fleet.questions if each.key[:-1] == section}
        is_columns = section == ("columns",)
        for key in settings | questions:
            if key in questions:
                draft.ask(questions[key])
                continue
            others = fleet.look_alikes.get(key) if is_columns else None
            draft.set(toml_key(key), settings[key], f"or {brief(others)}" if others else "")
            if is_columns:
                draft.columns[key] = fleet.heading(key)
            if others:
                draft.notes.append(f"{key} is {fleet.heading(key)!r}, and not {brief(others)}.")

    def _where(self) -> dict[str, Any]:
        """The list's `where`, which without hourly load also leaves out the plants that need it."""
        fleet, where = self._fleet, self._fleet.section("where")
        hourly = fleet.technologies.of_kind("wind", "solar", "store", "given")
        if self._load or not hourly:
            return where
        names = brief(list(fleet.technologies.groups(hourly)))
        if not self._firm:
            self._draft.note(f"All plants need hourly load from --load: {names}.")
            return where
        self._draft.note(
            f"Left out, as they need hourly load from --load: {names}, {describe(hourly)}."
        )
        taken = [question.key[-1] for question in fleet.questions if question.key[0] == "where"]
        for heading, words in fleet.technologies.without(hourly, taken).items():
            where[heading] = {"not": where.get(heading, {}).get("not", []) + words}
        return where

    def _require(self, key: str, plants: list[TablePlant]) -> None:
        """Asks the user for a key that plants lack: as a column's default, or by technology."""
        lacking = [plant for plant in plants if key not in {*plant.values, *plant.faults}]
        if lacking and key in self._columns and len(lacking) < len(plants):
            self._columns[key] = self._settings(key) | {"default": BLANK}
        elif lacking or (plants and key not in self._columns):
            self._columns.pop(key, None)
            self._asked[key] = plants

    def _settings(self, key: str) -> dict[str, object]:
        entry = self._columns[key]
        return entry if isinstance(entry, dict) else {"column": entry}

    def _settle_running_costs(self) -> None:
        key = "variable_cost_per_mwh"
        heading = self._fleet.heading(key)
        without_heat_rate = [plant for plant in self._thermal if not plant.values.get("heat_rate")]
        if key not in self._columns and self._drop_sparse_heat_rates(without_heat_rate):
            without_heat_rate = self._thermal
        has_heat_rates = len(without_heat_rate) < len(self._thermal)
        if key in self._columns and _RUNNING_COST_WITHOUT_FUEL.search(heading_words(heading)):
            if not has_heat_rates:
                self._draft.note(f"{heading!r} is not used: it lacks the cost of fuel.")
                del self._columns[key]
            elif burning := [
                p for p in without_heat_rate if self._fleet.technologies.kind(p) == "thermal"
            ]:
                self._draft.note(f"Without a heat rate, {describe(burning)} pay for no fuel.")
        if key in self._columns and has_heat_rates:
            self._require(key, self._thermal)
        else:
            self._require(key, without_heat_rate)

    def _drop_sparse_heat_rates(self, without_heat_rate: list[TablePlant]) -> bool:
        """Stops using heat rates if only some plants of a technology have one, and says if it did.

        The user gives one running cost for each technology, fuel included. Plants that also had a
        heat rate would pay for their fuel twice.
        """
        fleet = self._fleet
        key = "efficiency" if "efficiency" in self._columns else "heat_rate"
        with_heat_rate = fleet.technologies.groups(
            p for p in self._thermal if p.values.get("heat_rate")
        )
        asked = set(map(value_key, fleet.technologies.groups(without_heat_rate)))
        if mixed := [name for name in with_heat_rate if value_key(name) in asked]:
            self._draft.note(
                f"{fleet.heading(key)!r} is not used: only some rows of {brief(mixed)} have it."
            )
            del self._columns[key]
        return bool(mixed)

    def _settle_stores(self) -> None:
        stores = self._fleet.technologies.of_kind("store") if self._load else []
        for key, step in (("storage_hours", 1), ("round_trip_efficiency", 0.05)):
            if not stores or not all(self._fleet.has_cell(plant, key) for plant in stores):
                self._columns.pop(key, None)
                self._require(key, stores)
            elif _store_types(stores) > MAX_STORE_TYPES:
                self._draft.note(f"{key} is rounded to {step}, to keep the kinds of store few.")
                self._columns[key] = self._settings(key) | {"round_to": step}

    def _note_absences(self) -> None:
        draft, keys = self._draft, self._columns.keys()
        if "fixed_cost_per_kw_month" not in keys:
            draft.note("No column holds fixed_cost_per_kw_month, so these plants have none.")
        if "variable_cost_per_mwh" not in {*keys, *self._asked} and self._thermal:
            draft.note("No column holds variable_cost_per_mwh, so plants pay for fuel alone.")
        if not keys & {"co2_t_per_mwh", "heat_rate", "efficiency"}:
            draft.note("No column holds co2_t_per_mwh, which a CO2 cap or price needs.")
            look_up = {"by": self._by or "...", "values": {"...": 0.4}, "default": 0}
            draft.comment(f"co2_t_per_mwh = {toml(look_up)}")
        if dams := [
            plant for plant in self._thermal if self._fleet.technologies.kind(plant) == "hydro"
        ]:
            draft.note(f"Without energy_limit_mwh, hydro ({describe(dams)}) can run all year.")

    def _look_up(
        self,
        key: str,
        plants: list[TablePlant],
        meaning: str,
        value_of: Callable[[list[TablePlant]], tuple[object, str]],
    ) -> None:
        draft, groups = self._draft, self._fleet.technologies.groups(plants)
        draft.table(f"[existing.columns.{key}]", meaning)
        draft.set("by", self._by)
        if key != "forced_outage_rate" and len(plants) < len(self._fleet.technologies.plants):
            draft.set("default", "", "none for the others")
        for name, group in groups.items():
            value, hint = value_of(group)
            draft.set(f"values.{toml_key(name)}", value, describe(group) + hint)

    def _profile(self, plants: list[TablePlant]) -> tuple[object, str]:
        assert self._load
        name = next(iter(self._fleet.technologies.groups(plants)))
        if not (
            found := self._load.profile(KIND_WORDS[self._fleet.technologies.kind(plants[0])], name)
        ):
            return dict.fromkeys(("file", "column", "rated_mw"), BLANK), ""
        settings, highest = found
        self.profiles.add(settings["column"])
        self._draft.notes.append(f"{name!r} follows {settings['column']!r} of the load's table.")
        profile = {"file": self._draft.file_name(self._load.path)} | settings
        if highest <= 1:
            return profile, ""
        return profile | {"rated_mw": BLANK}, f"; the column peaks at {highest:g}"

    def _fuels(self) -> None:
        if not self._columns.keys() & {"heat_rate", "efficiency"}:
            return
        burning = [p for p in self._thermal if p.values.get("heat_rate") and megawatts([p])]
        unit = "MWh of fuel" if "efficiency" in self._columns else "unit of fuel in the heat rate"
        cost = self._fleet.heading("variable_cost_per_mwh")
        may_hold_fuel = cost and not _RUNNING_COST_WITHOUT_FUEL.search(heading_words(cost))
        for fuel in dict.fromkeys(fold(plant.values["fuel"]) for plant in burning):
            self._draft.table(f"[fuel.{toml_key(fuel)}]", f"for one {unit}")
            self._draft.set("price", BLANK, f"0 if {cost!r} includes it" if may_hold_fuel else "")
            if "co2_t_per_mwh" not in self._columns:
                self._draft.set("co2_t", BLANK)


def _blank(plants: list[TablePlant]) -> tuple[object, str]:
    fuels = list(dict.fromkeys(fold(plant.values["fuel"]) for plant in plants))
    return BLANK, f"; one value for {brief(fuels)}" * (len(fuels) > 1)


def _store_types(stores: list[TablePlant]) -> int:
    keys = ("storage_hours", "round_trip_efficiency")
    return len({tuple(map(plant.values.get, keys)) for plant in stores})
