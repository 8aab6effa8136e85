"""Compares each pair of variants over all scenarios together."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist, fmean
from typing import Literal

import numpy as np
import pandas as pd

from sweeps.statistics.corrections import corrected, count_pairs, sample_needed
from sweeps.statistics.intervals import Estimate, median
from sweeps.statistics.pairs import ScenarioTest
from sweeps.statistics.samples import PairedSample, Sample
from sweeps.statistics.signed_ranks import LEVEL, TOLERANCE
from sweeps.statistics.stratified import StratifiedTest, mean_saving, stratified_test

PairVerdict = Literal["better", "worse", "tie", "equivalent", "mixed", "undecided"]

POWER = 0.8
"""The probability of a significant result that `seeds_needed` aims for."""
LEAST_LEAD = 0.1
"""The smallest lead that `seeds_needed` assumes, in standard errors.

Zero would need infinitely many.
"""

COLUMNS = (
    *("label", "rival", "scenarios", "better_on", "tie_on", "worse_on"),
    *("saving", "least_saving", "most_saving", "a_measure", "p_overall", "verdict"),
    *("mean_saving", "mean_saving_low", "mean_saving_high", "seeds_needed", "paired"),
)


@dataclass(frozen=True)
class OverallPair:
    """How the variant `label` compares with `rival`. A positive saving means `label` is cheaper."""

    label: str
    rival: str
    scenarios: int
    runs: int
    is_paired: bool
    p_value: float
    """Corrected for the number of pairs."""
    saving: Estimate
    ahead_on: list[str]
    """The scenarios on which `label` is significantly better, corrected for their number too."""
    behind_on: list[str]
    """Likewise, those on which it is significantly worse."""
    without_plan: int
    rival_without_plan: int
    """Each side's runs without a feasible plan. A seed on which both lack one is not counted."""
    verdict: PairVerdict = "undecided"
    seeds_needed: int | None = None
    """For an undecided pair, the total seeds on each scenario that would probably decide it."""

    def seen_from(self, label: str) -> "OverallPair":
        if label == self.label:
            return self
        opposites: dict[str, PairVerdict] = {"better": "worse", "worse": "better"}
        value, low, high = self.saving
        return replace(
            self,
            label=self.rival,
            rival=self.label,
            saving=Estimate(0.0 - value, 0.0 - high, 0.0 - low),
            ahead_on=self.behind_on,
            behind_on=self.ahead_on,
            without_plan=self.rival_without_plan,
            rival_without_plan=self.without_plan,
            verdict=opposites.get(self.verdict, self.verdict),
        )


def compare_overall(
    tests: Sequence[ScenarioTest],
    standing: Sequence[str],
    margin: float,
    control: str | None = None,
) -> list[OverallPair]:
    """Each pair's overall result, in the order of `standing`.

    A difference in cost below the share `margin` counts as negligible.
    """
    by_pair = _by_pair(tests)
    place = {label: position for position, label in enumerate(standing)}
    groups = [by_pair[key] for key in sorted(by_pair, key=lambda key: [*map(place.get, key)])]
    stratified = [stratified_test([test.sample for test in group]) for group in groups]
    p_values = np.array([test.p_value for test in stratified])
    pair_count = count_pairs(len(standing), control)
    p_values = corrected(p_values, pair_count)
    pairs = []
    for group, test, p_value in zip(groups, stratified, p_values.tolist(), strict=True):
        samples = [one.sample for one in group]
        pair = _describe(group, p_value)
        has_enough_seeds = test.seeds >= sample_needed(pair_count)
        pair = replace(pair, verdict=_verdict(pair, samples, test.z, margin, has_enough_seeds))
        if pair.verdict == "undecided":
            pair = replace(pair, seeds_needed=_seeds_needed(pair, test, margin, pair_count))
        pairs.append(pair)
    return pairs


def _by_pair(tests: Sequence[ScenarioTest]) -> dict[tuple[str, str], list[ScenarioTest]]:
    groups = defaultdict(list)
    for test in tests:
        groups[test.sample.label, test.sample.rival].append(test)
    return groups


def _describe(tests: Sequence[ScenarioTest], p_value: float) -> OverallPair:
    samples = [test.sample for test in tests]
    is_clear = corrected(np.array([test.p_holm for test in tests]), len(tests)) <= LEVEL
    clear = [sample for sample, holds in zip(samples, is_clear, strict=True) if holds]
    lacks = [_runs_without_plan(sample) for sample in samples]
    return OverallPair(
        label=samples[0].label,
        rival=samples[0].rival,
        scenarios=len(samples),
        runs=sum(sample.size for sample in samples),
        is_paired=all(isinstance(sample, PairedSample) for sample in samples),
        p_value=p_value,
        saving=mean_saving(samples),
        ahead_on=[sample.scenario for sample in clear if sample.lead > 0],
        behind_on=[sample.scenario for sample in clear if sample.lead < 0],
        without_plan=sum(ours for ours, _ in lacks),
        rival_without_plan=sum(theirs for _, theirs in lacks),
    )


def _runs_without_plan(sample: Sample) -> tuple[int, int]:
    ours, theirs = np.isinf(sample.costs), np.isinf(sample.rival_costs)
    both = np.count_nonzero(ours & theirs) if isinstance(sample, PairedSample) else 0
    return int(np.count_nonzero(ours) - both), int(np.count_nonzero(theirs) - both)


def _verdict(
    pair: OverallPair, samples: Sequence[Sample], z: float, margin: float, has_enough_seeds: bool
) -> PairVerdict:
    if has_enough_seeds and all(sample.is_tie for sample in samples):
        return "tie"
    if has_enough_seeds and _is_within_margin(pair, samples, margin):
        return "equivalent"
    is_significant = pair.p_value <= LEVEL
    is_ahead, is_behind = is_significant and z > 0, is_significant and z < 0
    if (is_ahead or pair.ahead_on) and (is_behind or pair.behind_on):
        return "mixed"
    if is_significant and not _is_contradicted(pair, z):
        return "better" if is_ahead else "worse"
    return "undecided"


def _is_within_margin(pair: OverallPair, samples: Sequence[Sample], margin: float) -> bool:
    """Whether the difference in cost lies within the margin.

    It must do so on each scenario with a significant difference too, so that many easy scenarios do
    not hide a hard one.
    """
    if pair.without_plan or pair.rival_without_plan:
        return False
    clear = {*pair.ahead_on, *pair.behind_on}
    savings = [one.mean_saving for one in samples if one.scenario in clear]
    ends = [pair.saving.low, pair.saving.high, *(saving.value for saving in savings if saving)]
    return all(abs(end) <= margin for end in ends)


def _is_contradicted(pair: OverallPair, z: float) -> bool:
    """Whether the variant that ranks better costs more on average and is feasible no more often."""
    more_plans = pair.rival_without_plan - pair.without_plan
    return pair.saving.value * math.copysign(1, z) < -TOLERANCE and more_plans * z <= 0


def _seeds_needed(pair: OverallPair, test: StratifiedTest, margin: float, pair_count: int) -> int:
    """Estimates the seeds needed to show either a difference, or that it lies within the margin.

    It assumes that the observed difference is the true one, so that more seeds only shrink its
    standard error.
    """
    quantile = NormalDist().inv_cdf
    value, low, high = pair.saving
    error = (high - low) / 2 / quantile(1 - LEVEL / 2)
    lead = abs(value) / error if _is_contradicted(pair, test.z) and error > 0 else abs(test.z)
    threshold = quantile(1 - LEVEL / 2 / pair_count) + quantile(POWER)
    growth = (threshold / max(lead, LEAST_LEAD)) ** 2
    if value == 0 == test.z and not error > 0:
        growth = 1
    elif abs(value) < margin and error > 0 and not (pair.without_plan or pair.rival_without_plan):
        threshold = quantile(1 - LEVEL / 2) + quantile(POWER)
        growth = min(growth, (threshold * error / (margin - abs(value))) ** 2)
    seeds = pair.runs / pair.scenarios
    growth = max(growth, sample_needed(pair_count) / test.seeds)
    needed = max(math.ceil(round(seeds * growth, 6)), math.ceil(seeds) + 1)
    step: int = 10 ** max(0, len(str(needed)) - 2)
    return math.ceil(needed / step) * step


def overall_frame(pairs: Sequence[OverallPair], tests: Sequence[ScenarioTest]) -> pd.DataFrame:
    by_pair = _by_pair(tests)
    rows = [_row(pair, by_pair[pair.label, pair.rival]) for pair in pairs]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"seeds_needed": float})


def _row(pair: OverallPair, tests: Sequence[ScenarioTest]) -> tuple[object, ...]:
    verdicts = [test.verdict for test in tests]
    savings = np.array([test.sample.median_saving.value for test in tests])
    return (
        *(pair.label, pair.rival, pair.scenarios, *map(verdicts.count, ("better", "tie", "worse"))),
        *(median(savings[~np.isnan(savings)]).value, savings.min(), savings.max()),
        *(fmean(test.sample.a_measure for test in tests), pair.p_value, pair.verdict),
        *(*pair.saving, pair.seeds_needed, pair.is_paired),
    )
