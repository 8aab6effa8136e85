"""The runs of two variants on one scenario, paired by seed wherever they share their seeds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sweeps.statistics import intervals
from sweeps.statistics.intervals import Estimate
from sweeps.statistics.ranking import excess, merge_ties, solvable
from sweeps.statistics.signed_ranks import FloatArray, IntArray, signed_ranks, two_sided_p_value

MOST_FOR_ALL_PAIRS = 20
"""With more variants, only the leader is tested against the others, to keep the work linear."""


class Terms(NamedTuple):
    """The terms of a sum, each with its seed, since terms of the same seed may be correlated."""

    values: FloatArray
    seeds: IntArray


class MeanSaving(NamedTuple):
    """The mean share of cost saved, over the runs with a feasible plan.

    If `size` is above 1, the squares of `errors` sum to the variance of that mean.
    """

    value: float
    errors: Terms
    size: int


@dataclass(frozen=True)
class Sample:
    """Two variants' runs on different seeds, for Mann and Whitney's test."""

    scenario: str
    label: str
    rival: str
    costs: FloatArray
    rival_costs: FloatArray
    seeds: IntArray
    rival_seeds: IntArray

    @property
    def size(self) -> int:
        return min(len(self.costs), len(self.rival_costs))

    @cached_property
    def is_tie(self) -> bool:
        return not self.scores.values.any()

    @cached_property
    def lead(self) -> float:
        """The test statistic, positive if `label` ranks better. Rounded, so that a tie gives 0."""
        return round(float(self.scores.values.sum()), 9)

    @cached_property
    def a_measure(self) -> float:
        return vargha_delaney(self.costs, self.rival_costs)

    @cached_property
    def _centred_ranks(self) -> FloatArray:
        ranks: FloatArray = stats.rankdata(np.concatenate([self.costs, self.rival_costs]))
        return 2 * ranks / (len(ranks) + 1) - 1

    @cached_property
    def scores(self) -> Terms:
        """Each run's term of `lead`. Ranks are divided by their number plus one (van Elteren)."""
        is_rival = np.arange(len(self._centred_ranks)) >= len(self.costs)
        values = self._centred_ranks * (is_rival - is_rival.mean())
        return Terms(values, np.concatenate([self.seeds, self.rival_seeds]))

    @property
    def variance(self) -> float:
        """The variance of `lead` under the hypothesis that the variants do not differ."""
        ranks = self._centred_ranks
        return len(self.costs) * len(self.rival_costs) / (len(ranks) - 1) * float(ranks.var())

    @cached_property
    def p_value(self) -> float:
        if self.is_tie:
            return 1.0
        return float(stats.mannwhitneyu(*np.split(self._centred_ranks, [len(self.costs)])).pvalue)

    @cached_property
    def median_saving(self) -> Estimate:
        cost, rival_cost = (intervals.median(side).value for side in (self.costs, self.rival_costs))
        return Estimate(_median_saving(np.array([cost]), np.array([rival_cost])).value)

    @cached_property
    def mean_saving(self) -> MeanSaving | None:
        ours, theirs = np.isfinite(self.costs), np.isfinite(self.rival_costs)
        if not (ours.any() and theirs.any()):
            return None
        costs, rival_costs = self.costs[ours], self.rival_costs[theirs]
        dearer = max(abs(costs.mean()), abs(rival_costs.mean())) or 1.0
        errors = Terms(
            np.concatenate([-_errors(costs), _errors(rival_costs)]) / dearer,
            np.concatenate([self.seeds[ours], self.rival_seeds[theirs]]),
        )
        saving = 0.0 if self.is_tie else float(rival_costs.mean() - costs.mean()) / dearer
        return MeanSaving(saving, errors, min(len(costs), len(rival_costs)))


class PairedSample(Sample):
    """Runs on the same seeds, for Wilcoxon's signed-rank test."""

    @cached_property
    def ranks(self) -> IntArray:
        """Signed ranks of the rival's cost minus `label`'s.

        Infeasibility outranks any difference.
        """
        differs = self.costs != self.rival_costs
        differences = np.zeros(len(differs))
        return signed_ranks(np.subtract(self.rival_costs, self.costs, differences, where=differs))

    @cached_property
    def scores(self) -> Terms:
        return Terms(self.ranks / (2 * np.count_nonzero(self.ranks) + 2), self.seeds)

    @property
    def variance(self) -> float:
        return float(self.scores.values @ self.scores.values)

    @cached_property
    def p_value(self) -> float:
        return two_sided_p_value(self.ranks)

    @cached_property
    def median_saving(self) -> Estimate:
        return _median_saving(self.costs, self.rival_costs)

    @cached_property
    def mean_saving(self) -> MeanSaving | None:
        have_plans = np.isfinite(self.costs + self.rival_costs)
        costs, rival_costs = self.costs[have_plans], self.rival_costs[have_plans]
        if len(costs) == 0:
            return None
        dearer = np.maximum(np.abs(costs), np.abs(rival_costs))
        savings = (rival_costs - costs) / np.where(dearer > 0, dearer, 1.0)
        errors = Terms(_errors(savings), self.seeds[have_plans])
        return MeanSaving(float(savings.sum()) / len(savings), errors, len(savings))


def _errors(values: FloatArray) -> FloatArray:
    count = len(values)
    errors: FloatArray = (values - values.sum() / count) / math.sqrt(count * max(count - 1, 1))
    return errors


def _median_saving(costs: FloatArray, rival_costs: FloatArray) -> Estimate:
    if ((rival_costs == 0) & (costs != 0)).any():
        return Estimate()
    only_rival_lacks_plan = np.isinf(rival_costs) & np.isfinite(costs)
    savings = np.where(only_rival_lacks_plan, np.inf, 0.0 - excess(costs, rival_costs))
    return intervals.median(savings)


def vargha_delaney(costs: FloatArray, rival_costs: FloatArray) -> float:
    """The chance that a run is cheaper than a run of the rival, counting ties as half."""
    ordered = np.sort(rival_costs)
    below = np.searchsorted(ordered, costs, side="left")
    not_above = np.searchsorted(ordered, costs, side="right")
    twice_the_losses, couples = int((below + not_above).sum()), len(costs) * len(rival_costs)
    return (2 * couples - twice_the_losses) / (2 * couples)


def draw_samples(
    runs: pd.DataFrame,
    standing: Sequence[str],
    control: str | None = None,
    *,
    at_equal_time: bool = False,
) -> Iterator[Sample]:
    """A sample for each scenario and pair of variants, or for the control's pairs alone.

    `label` is the control, or else the earlier in `standing`.
    """
    if control is not None:
        pairings = [(control, rival) for rival in standing if rival != control]
    elif len(standing) <= MOST_FOR_ALL_PAIRS:
        pairings = list(combinations(standing, 2))
    else:
        pairings = [(standing[0], rival) for rival in standing[1:]]
    for name, group in solvable(runs).groupby("scenario", sort=False):
        scenario = _ScenarioRuns(name, group, at_equal_time)
        for label, rival in pairings:
            if label in scenario.rows and rival in scenario.rows:
                yield scenario.sample(label, rival)


class _ScenarioRuns:
    def __init__(self, name: str, runs: pd.DataFrame, at_equal_time: bool) -> None:
        self._name = name
        self._at_equal_time = at_equal_time
        self._seeds = runs["seed"].to_numpy(np.int64)
        self.rows: dict[str, IntArray] = runs.groupby("label", sort=False).indices
        if not at_equal_time:
            self._costs = merge_ties(runs["cost"].to_numpy(float))
            return
        # A failed run has no CPU time. Infinity keeps it from cutting its partner's run short.
        self._seconds = runs["cpu_seconds"].fillna(math.inf).to_numpy(float)
        curves = runs["curve"].tolist()
        longest = max(len(curve.cost) for curve in curves)
        self._improvement_seconds = np.full((len(curves), longest), math.nan)
        costs = np.full((len(curves), longest + 1), math.inf)
        for row, curve in enumerate(curves):
            self._improvement_seconds[row, : len(curve.cost)] = curve.cpu_seconds
            costs[row, 1 : len(curve.cost) + 1] = curve.cost
        self._costs = merge_ties(costs.ravel()).reshape(costs.shape)

    def sample(self, label: str, rival: str) -> Sample:
        """Pairs the runs by seed, unless that would discard most of the runs of both variants."""
        sides, seeds = [self.rows[label], self.rows[rival]], self._seeds
        is_paired = np.array_equal(seeds[sides[0]], seeds[sides[1]])
        if not is_paired:
            shared, *places = np.intersect1d(seeds[sides[0]], seeds[sides[1]], return_indices=True)
            if is_paired := 2 * len(shared) >= min(map(len, sides)):
                sides = [rows[place] for rows, place in zip(sides, places, strict=True)]
        ours, theirs = sides
        if self._at_equal_time:
            costs, rival_costs = self._costs_at_equal_time(sides, is_paired)
        else:
            costs, rival_costs = self._costs[ours], self._costs[theirs]
        kind = PairedSample if is_paired else Sample
        return kind(self._name, label, rival, costs, rival_costs, seeds[ours], seeds[theirs])

    def _costs_at_equal_time(self, sides: list[IntArray], is_paired: bool) -> list[FloatArray]:
        """Each side's best costs at equal CPU time.

        Paired runs are read at the time when the quicker of the two ended. Unpaired runs are all
        read at the quicker variant's median time.
        """
        seconds = [self._seconds[rows] for rows in sides]
        ends = np.minimum(*seconds)[:, None] if is_paired else min(map(np.median, seconds))
        return [
            self._costs[rows, (self._improvement_seconds[rows] <= ends).sum(axis=1)]
            for rows in sides
        ]
