"""On random networks, a plan costs what it does in PyPSA, or a note names the difference.

A network is first made of parts that convert exactly, and no note excuses a difference there. Then
one attribute from PyPSA's own tables is changed, and only a note that is new can excuse one.
"""

import os
import re

import numpy as np
import pandas as pd
import pypsa
import pytest

from gep_core import InputError, evaluate
from gep_core.exact import find_optimum
from gep_core.io.pypsa.conventions import pypsa_options
from gep_core.pypsa import from_network

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gep_core.errors.InputWarning")]

SEEDS = range(int(os.environ.get("GEP_PYPSA_SEEDS", "3")))
SNAPSHOTS = 6
NO_OUTAGES = {"forced_outage_rate": 0.0}


def random_timeline(rng):
    network = pypsa.Network()
    hours = rng.choice([1, 4, 1_460, 2_920])
    network.set_snapshots(pd.date_range("2030", periods=SNAPSHOTS, freq=f"{hours}h"))
    if hours == 2_920:
        network.set_snapshots(range(SNAPSHOTS))
    if lengths := [[], [10], [5, 5], [5, 10], [10, 5, 5]][rng.integers(5)]:
        starts = np.cumsum([0, *lengths[:-1]])
        network.investment_periods = (2030 + starts).tolist()
        discounts = (1 + rng.choice([0, 0.06])) ** -np.arange(float(sum(lengths)))
        network.investment_period_weightings["years"] = lengths
        network.investment_period_weightings["objective"] = np.add.reduceat(discounts, starts)
    network.snapshot_weightings[["objective", "stores", "generators"]] = float(hours)
    return network, hours * SNAPSHOTS / 8_760


def random_network(rng):
    network, years = random_timeline(rng)
    periods, currency = network.periods.tolist() or [0], rng.choice([1, 90])
    is_dated = len(periods) > 1

    def by_period(low, high):
        return rng.uniform(low, high, len(periods)).repeat(SNAPSHOTS)

    def shape(low):
        return np.tile(rng.uniform(low, 1, SNAPSHOTS), len(periods))

    def cost(low, high):
        return currency * (by_period(low, high) if rng.random() < 0.5 else rng.uniform(low, high))

    def extendable():
        terms = {"p_nom_extendable": True, "p_nom_mod": 100, "p_nom_max": 100 * rng.integers(2, 5)}
        terms |= {"build_year": rng.choice(periods), "lifetime": 40}
        terms |= {"p_nom_min": rng.choice([0, 0, 60, 100])}
        terms["fom_cost"] = currency * years * rng.choice([0, 2e4])
        if rng.random() < 0.3:
            return terms | {
                "overnight_cost": currency * rng.uniform(3e5, 2e6),
                "discount_rate": 0.07,
            }
        return terms | {"capital_cost": currency * years * rng.uniform(3e4, 2e5)}

    network.add("Bus", ["grid", "pipe"], carrier=["AC", "gas"])
    network.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    growth_mw = rng.choice([np.inf, 200], 2)
    if np.isfinite(growth_mw).all():  # PyPSA 1.4.0 mixes two carriers' limits, as a note says.
        growth_mw[0] = np.inf
    network.add("Carrier", ["nuclear", "OCGT"], max_growth=growth_mw)
    network.add("Load", "town", bus="grid", p_set=shape(0.4) * by_period(700, 1_000))
    kw = rng.choice([1, 1e-3])
    shedding = {"sign": kw, "p_nom": 2_000 / kw, "marginal_cost": 3_000 * currency * kw}
    network.add("Generator", rng.choice(["shedding", "slack"]), bus="grid", **shedding)
    network.add(
        "Generator", "well", bus="pipe", carrier="gas", p_nom=1e7, marginal_cost=cost(15, 40)
    )
    plants = {
        "coal": {"p_nom": 400, "marginal_cost": cost(20, 90), "efficiency": 0.4, "p_max_pu": 0.9}
        | {"build_year": 2000, "lifetime": rng.choice([33, 60]) if is_dated else np.inf},
        "oil": {"p_nom": 300, "marginal_cost": cost(100, 300), "fom_cost": currency * years * 9e3},
        "nuclear": extendable() | {"marginal_cost": cost(5, 15), "p_max_pu": rng.choice([1, 0.8])},
        "wind": extendable() | {"p_max_pu": shape(0)},
    }
    for name, terms in plants.items():
        network.add("Generator", name, bus="grid", carrier=name, **terms | NO_OUTAGES)
    ends = {"bus0": "pipe", "bus1": "grid", "efficiency": 0.5, "marginal_cost": cost(1, 3)}
    network.add("Link", "OCGT", carrier="OCGT", **ends | extendable() | NO_OUTAGES)
    return network


def change_one_attribute(network, rng):
    table = network.c[rng.choice(["generators"] * 3 + ["links"])]
    name, defaults = rng.choice(table.static.index), table.defaults
    inputs = defaults[defaults["status"].str.startswith("Input") & (defaults["type"] != "string")]
    key = rng.choice(inputs.index)
    change(network, table, name, key, rng)
    return name, key


def change(network, table, name, key, rng):
    old = table.static.at[name, key]
    if isinstance(old, np.bool_):
        new = not old
    elif key in ("build_year", "lifetime"):
        new = 2035 if key == "build_year" else 5
    elif re.search("_pu|efficiency|ramp|rate|sign", key):
        new = rng.choice([0.1, 0.5])
    else:
        new = rng.choice([0, 100, 300]) * (1_000 if key.startswith("e_") else 1)
    if key in table.dynamic and (name in table.dynamic[key] or rng.random() < 0.3):
        table.dynamic[key][name] = new * rng.uniform(0.5, 1, len(network.snapshots))
    else:
        table.static.loc[name, key] = new


def cost_in_pypsa(network, scenario, plan=None):
    """PyPSA's objective, for its own optimum or for a plan, with the constants of a scenario."""
    network, constant = network.copy(), 0.0
    weights = network.investment_period_weightings["objective"].to_dict() or {None: 1.0}
    built = {} if plan is None else dict(zip(scenario.candidate, plan.sum(axis=0), strict=True))
    for table in (network.c.generators, network.c.links):
        static = table.static
        paid = sum(weight * table.get_active_assets(period) for period, weight in weights.items())
        modules = static["p_nom_mod"].where(static["p_nom_mod"] > 0)
        least = (np.ceil(static["p_nom_min"] / modules) * modules).fillna(static["p_nom_min"])
        least = static["p_nom_set"].fillna(least)
        sunk, fixed = table.capital_cost * least, static["fom_cost"] * static["p_nom"]
        constant += paid @ fixed.mask(static["p_nom_extendable"], -sunk)
        for plant, units in built.items():
            if plant.name in static.index:
                static.loc[plant.name, "p_nom_set"] = (
                    least[plant.name] + units * modules[plant.name]
                )
    _, condition = network.optimize(
        multi_investment_periods=network.has_periods,
        include_objective_constant=False,
        log_to_console=False,
        io_api="direct",
        mip_rel_gap=0,
    )
    return network.objective + constant if condition == "optimal" else None


def assert_same_cost(network, scenario, notes, rng=None):
    """Of the two optima or, given `rng`, of a random plan."""
    found = re.search(r"Every cost is (\S+) times", " ".join(notes))
    if rng is None:
        ours, theirs = find_optimum(scenario).cost, cost_in_pypsa(network, scenario)
    else:
        most = np.transpose([plant.max_per_stage for plant in scenario.candidate])
        plan = rng.integers(most + 1)
        ours, theirs = evaluate(scenario, plan).cost, cost_in_pypsa(network, scenario, plan)
    assert theirs is not None
    assert ours == pytest.approx(theirs * (float(found[1]) if found else 1), rel=2e-5)


@pytest.fixture(autouse=True)
def quiet_pypsa():
    with pypsa_options():
        yield


@pytest.mark.parametrize("seed", SEEDS)
def test_random_network_costs_what_it_does_in_pypsa_or_a_note_says_why(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    scenario, notes = from_network(network)
    assert_same_cost(network, scenario, notes, rng)
    assert_same_cost(network, scenario, notes)

    name, key = change_one_attribute(network, rng)
    try:
        scenario, said = from_network(network)
    except InputError as refusal:
        scenario, said = None, [str(refusal)]
    if not any(f"'{name}'" in line or key in line for line in set(said) - set(notes)):
        assert scenario is not None, said
        assert_same_cost(network, scenario, said)
