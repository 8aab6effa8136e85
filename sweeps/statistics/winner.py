"""Decides from the pairwise results which variant wins, or why none does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sweeps.statistics.corrections import count_pairs, sample_needed
from sweeps.statistics.overall import OverallPair, PairVerdict

VerdictKind = Literal[
    "no plan",
    "one variant",
    "no pairs",
    "all tie",
    "too few seeds",
    "winner",
    "shared",
    "depends",
    "open",
]


@dataclass(frozen=True)
class Verdict:
    outcome: VerdictKind
    leader: str
    rivals: list[OverallPair]
    """The leader's result against each other variant, best-ranked rival first."""
    seeds: int
    seeds_needed: int
    has_control: bool
    """Whether `leader` is the control, which need not lead."""

    @property
    def winner(self) -> str | None:
        return self.leader if self.outcome == "winner" else None

    def against(self, *verdicts: PairVerdict) -> list[OverallPair]:
        return [pair for pair in self.rivals if pair.verdict in verdicts]


def decide(
    runs: pd.DataFrame, standing: Sequence[str], pairs: Sequence[OverallPair], control: str | None
) -> Verdict:
    """Finds the leader, and whether it wins by being significantly better than every rival.

    The control takes the leader's place, however it did. Without one, the leader is the variant
    with the fewest losses, of those tested against all the others.
    """
    results: dict[str, list[OverallPair]] = {label: [] for label in standing}
    for pair in pairs:
        for label in (pair.label, pair.rival):
            results[label].append(pair.seen_from(label))

    def sort_key(label: str) -> tuple[bool, int, int]:
        verdicts = [pair.verdict for pair in results[label]]
        return len(verdicts) < len(standing) - 1, verdicts.count("worse"), -verdicts.count("better")

    leader = control or min(standing, key=sort_key)
    verdicts = {pair.verdict for pair in results[leader]}
    needed = sample_needed(count_pairs(len(standing), control))
    outcome: VerdictKind
    if np.isinf(runs["cost"]).all():
        outcome = "no plan"
    elif len(standing) == 1:
        outcome = "one variant"
    elif len(results[leader]) < len(standing) - 1:
        outcome = "no pairs"
    elif verdicts == {"tie"}:
        outcome = "all tie"
    elif verdicts == {"better"}:
        outcome = "winner"
    elif verdicts <= {"better", "tie", "equivalent"}:
        outcome = "shared"
    elif "mixed" in verdicts:
        outcome = "depends"
    else:
        outcome = "too few seeds" if runs["seed"].nunique() < needed else "open"
    seeds = int(runs.groupby(["scenario", "label"]).size().max())
    return Verdict(outcome, leader, results[leader], seeds, needed, control is not None)
