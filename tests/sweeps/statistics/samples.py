import math

import numpy as np
import pandas as pd

from gep_core.search.result import Curve

INFEASIBLE = math.inf
FAILED = None


def runs_of(costs, *, optimum=math.nan, lower_bound=math.nan, seeds="paired"):
    """The statistics' frame from {scenario: {label: the cost on each seed}}.

    Variants share their seeds if `seeds` is "paired", and scenarios too if it is "shared". With
    "apart" no run shares one, and with "by variant" only a variant's scenarios do.
    """
    by_scenario = 10**4 * (seeds in ("paired", "apart"))
    by_variant = 10**8 * (seeds in ("apart", "by variant"))
    return pd.DataFrame(
        {
            "scenario": scenario,
            "label": label,
            "seed": seed + place * by_scenario + number * by_variant,
            "optimum": optimum,
            "lower_bound": lower_bound,
            **_outcome(cost),
        }
        for place, (scenario, by_label) in enumerate(costs.items())
        for number, (label, by_seed) in enumerate(by_label.items())
        for seed, cost in enumerate(by_seed)
    )


def _outcome(cost):
    if cost is FAILED:
        unknown = {"evaluations": math.nan, "cpu_seconds": math.nan}
        return {"cost": math.inf, "failed": True, "curve": Curve(), **unknown}
    curve = Curve((10,), (0.1,), (cost,)) if math.isfinite(cost) else Curve()
    spent = {"evaluations": 100, "cpu_seconds": 1.0}
    return {"cost": float(cost), "failed": False, "curve": curve, **spent}


def noisy_costs(random, shifts, *, scenarios, seeds):
    """Skewed costs, on a scale of each scenario's own, for variants that differ by `shifts`."""
    return {
        f"scenario-{number}": {
            label: 10.0 ** (number % 4) * (100 + shift + random.lognormal(size=seeds))
            for label, shift in shifts.items()
        }
        for number in range(scenarios)
    }


def seeded(seed=1):
    return np.random.default_rng(seed)
