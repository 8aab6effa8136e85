"""Values that a network lacks, by carrier: outage rates, unit sizes and hours of storage."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from gep_core.errors import InputError, suggestion
from gep_core.io.text import TABLE_SUFFIXES
from gep_core.io.toml import read_toml
from gep_core.io.validation import mistakes_under, refusal
from gep_core.scenario.frozen import Record
from gep_core.scenario.quantities import Fraction, Megawatts, Positive
from gep_core.support.paths import user_path

MOST_COST_WITHOUT_FUEL = 15


class CarrierValues(Record):
    """The values that a user may give for one carrier."""

    forced_outage_rate: Fraction | None = None
    unit_mw: Megawatts | None = None
    storage_hours: Positive | None = None


class Technology(NamedTuple):
    """Defaults for the carriers that match `words`. They are round assumptions, not statistics."""

    words: str
    unit_mw: float
    forced_outage_rate: float = 0.05
    storage_hours: float = 4.0
    burns_fuel: bool = False
    follows_weather: bool = False


_TECHNOLOGIES = (
    Technology("nuclear|uranium", 1000, 0.04, burns_fuel=True),
    Technology("coal|lignite", 500, 0.08, burns_fuel=True),
    Technology("ocgt|ct|gt|turbines?|peaker", 100, 0.06, burns_fuel=True),
    Technology("ccgt|cc|gas|ng", 400, 0.05, burns_fuel=True),
    Technology("oil|diesel", 50, 0.10, burns_fuel=True),
    Technology("biomass|biogas|waste|geothermal", 50, 0.08, burns_fuel=True),
    Technology(
        "(on|off|onshore|offshore)?wind|solar|pv|ror|run of river", 100, follows_weather=True
    ),
    Technology("h|hydrogen", 100, storage_hours=168),
)
_OTHER = Technology("", 100)


def technology_of(carrier: str) -> Technology:
    words = re.sub(r"[\W\d_]+", " ", carrier.casefold())
    # Try weather-driven technologies first, or "wind turbine" would match the gas turbine.
    ordered = sorted(_TECHNOLOGIES, key=lambda each: not each.follows_weather)
    return next((each for each in ordered if re.search(rf"\b({each.words})\b", words)), _OTHER)


def read_carriers(
    table: Mapping[str, Any] | str | Path | None, known: set[str]
) -> dict[str, CarrierValues]:
    """A user's values by carrier, from a TOML file or a dictionary of dictionaries."""
    source: str | Path = "carriers"
    if isinstance(table, str | Path):
        source = user_path(table)
        if source.suffix.lower() in TABLE_SUFFIXES:
            raise InputError(f"{source} must be TOML, with lines like gas = {{ unit_mw = 400 }}.")
        table = read_toml(source)
    values, mistakes = {}, []
    for carrier, keys in (table or {}).items():
        if carrier not in known:
            remedy = suggestion(str(carrier), sorted(known))
            mistakes.append(f"no asset has the carrier {carrier!r}. {remedy}")
        try:
            values[carrier] = CarrierValues.model_validate(keys)
        except ValidationError as error:
            mistakes += mistakes_under(carrier, CarrierValues, keys, error)
    if mistakes:
        raise refusal(source, mistakes)
    return values
