"""Tells load shedding from plants, whatever the currency, and finds its price."""

import re

import numpy as np

from gep_core.io.pypsa.assets import Asset, text
from gep_core.io.pypsa.carriers import MOST_COST_WITHOUT_FUEL, technology_of
from gep_core.io.pypsa.conventions import LOAD_SHEDDING
from gep_core.scenario.quantities import MAX_MAGNITUDE
from gep_core.support.arrays import Floats

_NAMES = re.compile(
    r"^load$|shedding|(un|no[nt].?)served|lost.?load|(?<![a-z])((load)?shed|voll|unmet)(?![a-z])",
    re.IGNORECASE,
)
_LEAST_PRICE = 1_000
_LEAST_RATIO_TO_PLANTS = 3


def is_named_for_shedding(generator: Asset) -> bool:
    is_named = any(_NAMES.search(text(each)) for each in (generator.carrier, generator.name))
    return is_named and not _is_plant(generator, generator.carrier)


def find_shedding(generators: list[Asset], peak_mw: float) -> list[Asset]:
    """Those named for shedding, or else those that are ample and far dearer than any plant."""
    prices = {each: _price(each) for each in generators if each.number("sign") > 0}
    if named := [
        each
        for each, price in prices.items()
        if is_named_for_shedding(each)
        and (
            price >= _LEAST_PRICE
            or (price > MOST_COST_WITHOUT_FUEL and _most_mw(each).max() >= peak_mw)
            or (price > 0 and each.carrier == LOAD_SHEDDING)
        )
    ]:
        return named
    dear = [
        each
        for each, price in prices.items()
        if price >= _LEAST_PRICE
        and _most_mw(each).max() >= peak_mw
        and not _is_plant(each, each.carrier or each.name)
        and not each.optional("forced_outage_rate")
    ]
    dearest = [each for each in dear if prices[each] == max(prices.values())]
    of_plants = max((price for each, price in prices.items() if each not in dearest), default=0)
    found = [each for each in dearest if prices[each] >= _LEAST_RATIO_TO_PLANTS * of_plants]
    for each in dear:
        each.note(
            "A generator this dear is taken for load shedding. If it is a plant, give it a "
            "forced_outage_rate."
            if each in found
            else f"A dear generator is taken for a plant. If not, name it {LOAD_SHEDDING!r}."
        )
    return found


def shedding_price(shedding: list[Asset], load_mw: Floats) -> float:
    """The lowest price at which all load can be shed, or else the highest."""
    prices = np.array([each.mean("marginal_cost") / each.number("sign") for each in shedding])
    left_mw = load_mw
    for index in prices.argsort():
        price, left_mw = float(prices[index]), left_mw - _most_mw(shedding[index])
        if is_ample := left_mw.max() <= 1e-9 * load_mw.max():
            break
    for each, own_price in zip(shedding, prices, strict=True):
        each.note("Load shedding is no plant: its price is that of unserved energy.")
        if own_price != price or not is_ample:
            each.note(f"Any amount of load may be shed in any period, all at {price:g}.")
        each.ignore("efficiency")
        each.note_the_unread()
    return price


def _is_plant(generator: Asset, label: str) -> bool:
    is_paid_for = generator.row["p_nom_extendable"] and generator.row["capital_cost"]
    burns_fuel = generator.co2_t or technology_of(label).burns_fuel
    return bool(generator.own or is_paid_for or burns_fuel)


def _price(generator: Asset) -> float:
    return float(generator.in_service("marginal_cost").min() / generator.number("sign"))


def _most_mw(generator: Asset) -> Floats:
    """By period and hour."""
    shares = np.where(generator.is_active[:, None], generator.by_period("p_max_pu"), 0.0)
    return shares * generator.number("sign") * min(generator.most_size(), MAX_MAGNITUDE)
