"""Compares variants two at a time within each scenario."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweeps.statistics.corrections import corrected, count_pairs
from sweeps.statistics.samples import PairedSample, Sample
from sweeps.statistics.signed_ranks import LEVEL

COLUMNS = (
    *("scenario", "label", "rival", "seeds", "wins", "ties", "losses"),
    *("saving", "saving_low", "saving_high", "a_measure", "p_value", "p_holm", "verdict", "paired"),
)


class ScenarioTest(NamedTuple):
    sample: Sample
    p_holm: float
    """The p-value, corrected for the number of pairs on its scenario."""

    @property
    def verdict(self) -> str:
        if self.sample.is_tie:
            return "tie"
        if self.p_holm > LEVEL:
            return "undecided"
        return "better" if self.sample.lead > 0 else "worse"


def compare_pairs(
    samples: Iterable[Sample], variant_count: int, control: str | None = None
) -> list[ScenarioTest]:
    """Tests each sample. Samples of the same scenario must be consecutive."""
    tests: list[ScenarioTest] = []
    pair_count = count_pairs(variant_count, control)
    for _, group in groupby(samples, key=lambda sample: sample.scenario):
        family = list(group)
        p_values = np.array([sample.p_value for sample in family])
        tests += map(ScenarioTest, family, corrected(p_values, pair_count))
    return tests


def pairs_frame(tests: Iterable[ScenarioTest]) -> pd.DataFrame:
    return pd.DataFrame(map(_row, tests), columns=COLUMNS)


def _row(test: ScenarioTest) -> tuple[object, ...]:
    sample = test.sample
    record: tuple[float, ...] = (math.nan,) * 3
    if isinstance(sample, PairedSample):
        wins, losses = np.count_nonzero(sample.ranks > 0), np.count_nonzero(sample.ranks < 0)
        record = (int(wins), int(sample.size - wins - losses), int(losses))
    return (
        *(sample.scenario, sample.label, sample.rival, sample.size, *record),
        *(*sample.median_saving, sample.a_measure, sample.p_value, test.p_holm, test.verdict),
        isinstance(sample, PairedSample),
    )
