"""Compare variants two at a time within each scenario, run against run on the same seed."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweeps.statistics import intervals
from sweeps.statistics.intervals import LEVEL
from sweeps.statistics.rank_tests import corrected, direction, signed_rank_p_values, vargha_delaney
from sweeps.statistics.ranking import FloatArray, excess, merge_ties, solvable

MOST_FOR_ALL_PAIRS = 20
"""With more variants only the leader meets the others, which keeps the work linear."""

COLUMNS = (
    *("scenario", "label", "rival", "seeds", "wins", "ties", "losses"),
    *("saving", "saving_low", "saving_high", "a_measure"),
)


class PairedCosts(NamedTuple):
    """The costs of two variants on the seeds that both have run."""

    scenario: str
    label: str
    rival: str
    costs: FloatArray
    rival_costs: FloatArray


def compare_pairs(runs: pd.DataFrame, standing: Sequence[str]) -> pd.DataFrame:
    """One row for each scenario and pair, `label` being the one that stands higher overall."""
    samples = list(_paired_costs(runs, standing))
    pairs = pd.DataFrame([_describe(paired) for paired in samples], columns=COLUMNS)
    differences = [_differences(paired) for paired in samples]
    pairs["p_value"] = signed_rank_p_values(differences)
    pairs["p_holm"] = _corrected_by_scenario(pairs, math.comb(len(standing), 2))
    pairs["verdict"] = [
        _verdict(sample, p_holm)
        for sample, p_holm in zip(differences, pairs["p_holm"], strict=True)
    ]
    return pairs


def _paired_costs(runs: pd.DataFrame, standing: Sequence[str]) -> Iterator[PairedCosts]:
    if len(standing) <= MOST_FOR_ALL_PAIRS:
        pairings = list(combinations(standing, 2))
    else:
        pairings = [(standing[0], rival) for rival in standing[1:]]
    for scenario, group in solvable(runs).groupby("scenario", sort=False):
        table = group.assign(cost=merge_ties(group["cost"].to_numpy()))
        table = table.pivot(index="label", columns="seed", values="cost").reindex(standing)
        costs = dict(zip(standing, table.to_numpy(), strict=True))
        for label, rival in pairings:
            shared = ~np.isnan(costs[label]) & ~np.isnan(costs[rival])
            if shared.any():
                yield PairedCosts(
                    scenario, label, rival, costs[label][shared], costs[rival][shared]
                )


def _describe(paired: PairedCosts) -> tuple[object, ...]:
    costs, rival_costs = paired.costs, paired.rival_costs
    wins, losses = int((costs < rival_costs).sum()), int((costs > rival_costs).sum())
    only_rival_lacks_plan = np.isinf(rival_costs) & np.isfinite(costs)
    savings = np.where(only_rival_lacks_plan, np.inf, 0.0 - excess(costs, rival_costs))
    is_relative_to_nothing = ((rival_costs == 0) & (costs != 0)).any()
    return (
        *(paired.scenario, paired.label, paired.rival),
        *(len(costs), wins, len(costs) - wins - losses, losses),
        *(intervals.Estimate() if is_relative_to_nothing else intervals.median(savings)),
        vargha_delaney(costs, rival_costs),
    )


def _differences(paired: PairedCosts) -> FloatArray:
    """The rival's cost less ours. Lacking a plan outweighs any difference between two costs."""
    with np.errstate(invalid="ignore"):
        differences = paired.rival_costs - paired.costs
    beyond = 2 * np.abs(differences[np.isfinite(differences)]).max(initial=1.0)
    return np.nan_to_num(differences, nan=0.0, posinf=beyond, neginf=-beyond)


def _corrected_by_scenario(pairs: pd.DataFrame, family_size: int) -> FloatArray:
    families = [group.to_numpy() for _, group in pairs.groupby("scenario", sort=False)["p_value"]]
    return np.concatenate([np.empty(0), *corrected(families, family_size)])


def _verdict(differences: FloatArray, p_holm: float) -> str:
    if not differences.any():
        return "tie"
    if p_holm > LEVEL:
        return "undecided"
    return "better" if direction(differences) > 0 else "worse"
