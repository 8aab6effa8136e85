"""Reads the unit in a column's heading, as the factor that converts it to a plant key's unit."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from gep_core.io.plant_lists.columns import ANNUAL_CAPITAL

SHARE_KEYS = (
    "forced_outage_rate",
    "capacity_credit",
    "salvage_factor",
    "round_trip_efficiency",
    "efficiency",
)

_CAPACITY_PRICES = (
    "capital_cost_per_kw",
    ANNUAL_CAPITAL,
    "fixed_cost_per_kw_month",
    "retirement_cost_per_kw",
)

_KILO = {
    "": Fraction(1, 1_000),
    "k": Fraction(1),
    "m": Fraction(1_000),
    "g": Fraction(10**6),
    "t": Fraction(10**9),
}
_TONNES = {
    "t": Fraction(1),
    "kg": Fraction(1, 1_000),
    "g": Fraction(1, 10**6),
    "lb": Fraction("0.00045359237"),
}
_POWER = r"\b([kmg])w(?:e|el|p|ac|dc|net)?\b"
_MANY_WATTS = {r"(\b(?<!\d )000s?|thousands?( of)?|千) ?[km]w": 1_000, "万 ?kw": 10_000}
_ENERGY = r"\b([kmgt])wh(?:e|el)?\b"
_YEAR = r"(?:years?|yr|y|a|annum|jahr)"
_MONTH = r"(?:months?|mo|mth|monat)"
_PER_POWER = rf"/ ([kmg]?)w(?:e|el|p|ac|dc)?(?: ?/? ?(?:({_YEAR})|({_MONTH})))?\b"
_PER_FUEL = r"/ (?:mm ?btu|mbtu|gj|therm|t|tonne|ton|bbl|mcf|mwh ?(?:th|fuel))\b"
_MONEY = r"(?:[$€£¥₹]|usd|eur|gbp|aud|cad)"
_THOUSANDS = rf"\bk ?{_MONEY}|{_MONEY} ?k\b|\b000s?\b|\bthousands?\b|\btsd\b"
_MILLIONS = rf"\bmm? ?{_MONEY}|{_MONEY} ?m[mn]?\b|\bm(?:illions?|io|ln)\b"
_CENTS = r"¢|\b(?:c|ct|cents?|p|pence)\b ?/"


class Unit(NamedTuple):
    factor: Fraction = Fraction(1)
    doubt: str = ""
    """If the unit is unclear, a warning of why the cells are not converted, with the remedy."""


def unit_of(key: str, heading: str) -> Unit:
    text = _words(heading)
    if key in ("capacity_mw", "total_mw"):
        if not re.search(_POWER, text) and re.search(_ENERGY, text):
            return Unit(doubt="looks like energy. The unit is MW.")
        times = next((n for words, n in _MANY_WATTS.items() if re.search(words, text)), 1)
        prefixes = re.findall(_POWER, re.sub("[千万]", " ", text))
        return _one_of({times * _KILO[prefix] / 1_000 for prefix in prefixes}, "MW")
    if key == "energy_limit_mwh":
        return _one_of({_KILO[prefix] / 1_000 for prefix in re.findall(_ENERGY, text)}, "MWh")
    if key == "variable_cost_per_mwh":
        return _energy_price(text)
    if key in ("construction_years", "notice_years"):
        years = {f"{_MONTH}s?": Fraction(1, 12), "years?|yrs?": Fraction(1)}
        return _one_of(
            {years[word] for word in years if re.search(rf"\b({word})\b", text)}, "years"
        )
    if key in _CAPACITY_PRICES:
        return _capacity_price(text, is_monthly=key == "fixed_cost_per_kw_month")
    if key == "co2_t_per_mwh":
        return _emission_rate(text)
    if key == "heat_rate" and (fuel := re.search(r"\b(btu|kj) / kwh\b", text)):
        unit = "MMBtu" if fuel[1] == "btu" else "GJ"
        return Unit(doubt=f"is for one kWh. For a fuel priced by the {unit}, set scale = 0.001.")
    if key == "maintenance_days":
        if states_percent(heading):
            return Unit(doubt="looks like a percentage of the year. For days, set scale = 3.65.")
        days = {"weeks?|wks?": Fraction(7), "hours|hrs?|h": Fraction(1, 24), "days?": Fraction(1)}
        return _one_of({days[word] for word in days if re.search(rf"\b({word})\b", text)}, "days")
    if key == "storage_hours" and re.search(_ENERGY, text):
        return Unit(doubt='looks like energy. For hours, set per = "the column of power".')
    return Unit()


def states_power(heading: str) -> bool:
    return bool(re.search(_POWER, re.sub("[千万]", " ", _words(heading))))


def states_percent(heading: str) -> bool:
    return bool(re.search(r"%|\b(percent(age)?|per cent|pct)\b", heading.lower().replace("_", " ")))


def is_yearly_payment(heading: str) -> bool:
    text = _words(heading)
    price = re.search(_PER_POWER, text)
    return bool((price and price[2]) or re.search(rf"\bannu[ai]|\byearly\b|/ {_YEAR}\b", text))


def _words(heading: str) -> str:
    """The heading as lower-case words: `FixedOM_per_MWyr` becomes `fixed om / mwyr`."""
    text = unicodedata.normalize("NFKC", heading[:500])
    text = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{2})(?=kW)|(?<=\d)(?=[kKMG]W)", " ", text
    ).lower()
    text = re.sub(r"[^\w$€£¥₹¢/]|_", " ", text).replace("/", " / ")
    # Join "o m" into "om", or the M of O&M before a currency would be read as millions.
    text = re.sub(r"\b([fv]?o) +(?:and +)?m\b", r"\1m", text)
    return " ".join("/" if word == "per" else word for word in text.split())


def _one_of(factors: set[Fraction], unit: str) -> Unit:
    if len(factors) > 1:
        scales = " or ".join(f"{float(factor):g}" for factor in sorted(factors))
        return Unit(doubt=f"names several units. For {unit}, set scale = {scales}.")
    return Unit(next(iter(factors), Fraction(1)))


def _multiple(text: str) -> Fraction:
    """The multiple of the currency that the heading states: 1, a thousand or a million."""
    if re.search(_MILLIONS, text):
        return Fraction(10**6)
    return Fraction(1_000 if re.search(_THOUSANDS, text) else 1)


def _energy_price(text: str) -> Unit:
    if re.search(_PER_FUEL, text):
        return Unit(
            doubt="looks like a fuel's price. That belongs in [fuel.NAME], with a heat_rate."
        )
    if not (energy := re.search(r"/ ([kmg])wh", text)):
        return Unit()
    money = Fraction(1, 100) if re.search(_CENTS, text) else _multiple(text)
    if re.search(r"\bmills?\b", text):
        money = Fraction(1, 1_000)
    return Unit(money * 1_000 / _KILO[energy[1]])


def _capacity_price(text: str, is_monthly: bool) -> Unit:
    price = re.search(_PER_POWER, text)
    factor = _multiple(text) / _KILO[price[1]] if price else Fraction(1)
    if not price and _multiple(text) > 1:
        return Unit(
            doubt='looks like a whole plant\'s cost. Set per = "the column of MW", and scale.'
        )
    if not is_monthly or (price and price[3]) or re.search(rf"\b{_MONTH}(ly)?\b", text):
        return Unit(factor)
    if price and is_yearly_payment(text):
        return Unit(factor / 12)
    if price or is_yearly_payment(text):
        power = f"{price[1].upper()}W" if price and price[1] != "k" else "kW"
        return Unit(
            doubt=f"is not plainly for a kW and a month. If it is for a {power} and a year, set "
            f"scale = {float(factor / 12):.10g}; if it is right, scale = 1."
        )
    return Unit()


def _emission_rate(text: str) -> Unit:
    if re.search(_PER_FUEL, text):
        return Unit(doubt="looks like a fuel's CO2. That belongs in [fuel.NAME], with a heat_rate.")
    text = re.sub(r"co2 ?(?:eq?\b)?", " ", text)
    if rate := re.search(r"\b(t|kg|g|lb)(?:s|onnes?)? +/ ([kmg])wh", text):
        return Unit(_TONNES[rate[1]] * 1_000 / _KILO[rate[2]])
    return Unit()
