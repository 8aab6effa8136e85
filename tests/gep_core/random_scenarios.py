"""Small random power systems that use every feature of the model."""

import numpy as np

from gep_core import Scenario

HOURS = 24


def random_scenario(seed, *, hourly=None, **tables):
    rng = np.random.default_rng(seed)
    hourly = seed % 3 == 0 if hourly is None else hourly
    stages = int(rng.integers(1, 4))
    unit_mw = [0.1, 1, 5][rng.integers(3)]

    def plant(name):
        common = {"name": name, "fuel": ["coal", "gas", "oil"][rng.integers(3)]}
        size = round(float(rng.integers(5, 60)) * unit_mw, 1)
        common |= {"capacity_mw": size, "fixed_cost_per_kw_month": rng.uniform(0, 5)}
        if hourly and rng.random() < 0.3:
            profile = {"values": rng.random(HOURS).tolist()}
            return common | {"profile": profile, "capacity_credit": [0, 0.3][rng.integers(2)]}
        return common | {
            "forced_outage_rate": [0.0, 0.02, 0.1, 0.5][rng.integers(4)],
            "variable_cost_per_mwh": rng.uniform(1, 90),
            "co2_t_per_mwh": rng.random(),
        }

    existing = [
        plant(f"old {index}")
        | {"units": int(rng.integers(1, 3)), "last_stage": int(rng.integers(1, stages + 1))}
        for index in range(rng.integers(0, 3))
    ]
    candidates = [
        plant(f"new {index}")
        | {
            "max_per_stage": rng.integers(0, 3, stages).tolist(),
            "capital_cost_per_kw": rng.uniform(300, 2000),
            "lifetime_years": 20,
        }
        for index in range(rng.integers(1, 6))
    ]
    shapes = [
        {"base_load_fraction": 0.4},
        {"duration_curve": [[0, 1], [0.2, 0.8], [0.5, 0.8], [0.5, 0.6], [1, 0.25]]},
    ]
    shape = {"hourly": {"values": (rng.integers(3, 11, HOURS) / 10).tolist()}}
    peaks = np.sort(rng.integers(4, 13, stages)) * 10 * unit_mw
    content = {
        "name": f"random-{seed}",
        "horizon": {"stage_years": 2, "lead_years": 1, "discount_rate": 0.07},
        "demand": {"peak_mw": peaks.tolist()} | (shape if hourly else shapes[rng.integers(2)]),
        "limits": {
            "reserve_margin": [0.05, [1.5, float("inf")][rng.integers(2)]],
            "max_lolp": 0.2,
            "fuel_mix": {candidates[0]["fuel"]: [0.1, 0.95]} if rng.random() < 0.4 else {},
        },
        "costs": {
            "objective": "total" if rng.random() < 0.8 else "investment",
            "unserved_energy_per_mwh": [0, 50, 3000][rng.integers(3)],
            "carbon_price_per_t": rng.uniform(0, 150, stages).tolist(),
        },
        "existing": existing,
        "candidate": candidates,
    }
    return Scenario.model_validate(content | tables)


def random_builds(scenario, seed):
    most = np.array([plant.max_per_stage for plant in scenario.candidate]).T
    return np.random.default_rng(seed).integers(0, most + 1)


def edited(scenario, **tables):
    """The scenario with some keys of some tables replaced."""
    content = scenario.model_dump()
    for table, keys in tables.items():
        content[table] = content[table] | keys if isinstance(keys, dict) else keys
    return Scenario.model_validate(content)
