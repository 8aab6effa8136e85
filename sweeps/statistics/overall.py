"""Weigh each pair of variants over the whole sweep, and name the winner if there is one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from sweeps.statistics.intervals import LEVEL, median
from sweeps.statistics.rank_tests import (
    corrected,
    direction,
    signed_rank_p_values,
    smallest_p_value,
)

VerdictKind = Literal[
    "no plan", "one variant", "no pairs", "all tie", "too few seeds", "winner", "depends", "open"
]

COLUMNS = (
    *("label", "rival", "scenarios", "better_on", "tie_on", "worse_on"),
    *("saving", "least_saving", "most_saving", "a_measure", "p_overall", "verdict"),
)


@dataclass(frozen=True)
class Verdict:
    outcome: VerdictKind
    leader: str
    rivals: pd.DataFrame
    """The leader's rows of the overall table, nearest rival first."""
    seeds: int
    seeds_needed: int

    @property
    def is_shared(self) -> bool:
        """The leader beats every rival but those that reach its very cost on every seed."""
        return self.outcome == "open" and self.against("undecided").empty

    def against(self, *verdicts: str) -> pd.DataFrame:
        return self.rivals[self.rivals["verdict"].isin(verdicts)]


def compare_overall(pairs: pd.DataFrame, standing: list[str]) -> pd.DataFrame:
    """One row for each pair. Seeds of different scenarios are never pooled.

    There are two tests: clear wins within scenarios, corrected for the number of scenarios by
    Simes' rule, and a steady lead from scenario to scenario. Where the sweep is large enough for
    both, each gets half of the level.
    """
    if pairs.empty:
        return pd.DataFrame(columns=COLUMNS)
    place = {label: position for position, label in enumerate(standing)}
    by_places = pairs.groupby([pairs["label"].map(place), pairs["rival"].map(place)])
    groups = [group for _, group in by_places]
    # Rounding keeps leads of equal size tied, whichever their sign.
    leads = [np.round(group["a_measure"].to_numpy() - 0.5, 12) for group in groups]
    [p_across] = corrected([signed_rank_p_values(leads)], math.comb(len(standing), 2))
    needed = sample_needed(len(standing))
    use_across = pairs["scenario"].nunique() >= needed
    use_within = pairs["seeds"].max() >= needed or not use_across
    rows = []
    for group, lead, p_value in zip(groups, leads, p_across, strict=True):
        tests = []
        if use_within:
            tests.append(_within_scenarios(group))
        if use_across:
            tests.append((p_value, direction(lead)))
        p_least, leaning = min(tests)
        rows.append(_row(group, min(1.0, p_least * len(tests)), leaning))
    return pd.DataFrame(rows, columns=COLUMNS)


def sample_needed(variant_count: int) -> int:
    """The fewest seeds, or scenarios, on which a test can pass the correction for all pairs."""
    size = 1
    while smallest_p_value(size) * math.comb(variant_count, 2) > LEVEL:
        size += 1
    return size


def decide(runs: pd.DataFrame, standing: list[str], overall: pd.DataFrame) -> Verdict:
    """A winner is better than every rival overall, and worse than none on any scenario."""
    leader, *others = standing
    rivals = overall[overall["label"] == leader]
    seeds = int(runs.groupby(["scenario", "label"]).size().max())
    needed = sample_needed(len(standing))
    outcome: VerdictKind
    if np.isinf(runs["cost"]).all():
        outcome = "no plan"
    elif not others:
        outcome = "one variant"
    elif len(rivals) < len(others):
        outcome = "no pairs"
    elif (overall["verdict"] == "tie").all():
        outcome = "all tie"
    elif max(seeds, overall["scenarios"].max()) < needed:
        outcome = "too few seeds"
    elif rivals["verdict"].isin(["mixed", "worse"]).any():
        outcome = "depends"
    else:
        outcome = "winner" if (rivals["verdict"] == "better").all() else "open"
    return Verdict(outcome, leader, rivals, seeds, needed)


def _within_scenarios(group: pd.DataFrame) -> tuple[float, float]:
    """Simes' p-value that the pair differs somewhere, and the side that wins more scenarios."""
    p_value = float(stats.false_discovery_control(group["p_holm"].to_numpy()).min())
    verdicts = group["verdict"].to_numpy()
    return p_value, float((verdicts == "better").sum() - (verdicts == "worse").sum())


def _row(group: pd.DataFrame, p_overall: float, leaning: float) -> tuple[object, ...]:
    better_on, tie_on, worse_on = (
        int((group["verdict"] == verdict).sum()) for verdict in ("better", "tie", "worse")
    )
    savings = group["saving"].to_numpy()
    if tie_on == len(group):
        verdict = "tie"
    elif p_overall > LEVEL:
        verdict = "undecided"
    elif leaning > 0 and not worse_on:
        verdict = "better"
    elif leaning < 0 and not better_on:
        verdict = "worse"
    else:
        verdict = "mixed"
    return (
        *(group["label"].iat[0], group["rival"].iat[0], len(group), better_on, tie_on, worse_on),
        *(median(savings[~np.isnan(savings)]).value, savings.min(), savings.max()),
        *(group["a_measure"].mean(), p_overall, verdict),
    )
