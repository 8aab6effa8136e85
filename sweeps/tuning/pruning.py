"""Whether a trial has lost to the leader, by Optuna's Wilcoxon pruner."""

from collections.abc import Sequence
from functools import lru_cache

import optuna
from optuna.pruners import WilcoxonPruner
from optuna.trial import TrialState, create_trial

from sweeps.tuning.quiet import quiet_optuna

P_THRESHOLD = 0.3
"""Losing both of two pairs has p = 0.25. Dropping a good trial costs less than keeping bad ones."""


def has_lost(scores: Sequence[float], leader_scores: Sequence[float]) -> bool:
    """Compares the two on the pairs that both have run."""
    differences = [own - other for own, other in zip(scores, leader_scores, strict=False)]
    if sum(differences) <= 0:
        return False
    sizes = sorted(map(abs, differences))
    ranks = ((sizes.index(abs(d)) + 1) * ((d > 0) - (d < 0)) for d in differences)
    return _is_pruned(tuple(sorted(ranks)))


@lru_cache(maxsize=4096)
def _is_pruned(signed_ranks: tuple[int, ...]) -> bool:
    """The test sees only signed ranks, and few patterns occur, so each is put to it once."""
    with quiet_optuna():
        study = optuna.create_study()
        level = dict.fromkeys(range(len(signed_ranks)), 0.0)
        study.add_trial(create_trial(value=0.0, intermediate_values=level))
        behind = {pair: float(rank) for pair, rank in enumerate(signed_ranks)}
        trial = create_trial(state=TrialState.RUNNING, intermediate_values=behind)
        return WilcoxonPruner(p_threshold=P_THRESHOLD).prune(study, trial)
