"""The ablation table: the gain of each step from the default parameters to the tuned ones."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gep_core.exact import Reference
from gep_core.search.parameters import Params
from sweeps.ledger import LedgerView
from sweeps.statistics import intervals
from sweeps.statistics.intervals import Estimate
from sweeps.tuning.ablation import STEP, changed_parameters
from sweeps.tuning.scoring import Scorer, anytime_budgets

COLUMNS = (
    *("algorithm", "step", "parameter", "default", "tuned", "runs", "score"),
    *("gain", "gain_low", "gain_high", "share", "share_low", "share_high"),
)

Scores = dict[tuple[str, int], float]
"""Runs' scores by scenario and seed."""


def read_ablation(view: LedgerView) -> pd.DataFrame:
    """A row for each step of each algorithm whose steps all have runs.

    Only the scenarios and seeds that every step has run are counted.
    """
    if not view.sweep.has_ablation:
        return pd.DataFrame()
    best_known = view.best_known_costs()
    budgets = anytime_budgets(view.sweep, view.scenario)
    scorer = Scorer(
        view.references()
        | {name: Reference(status="unknown", optimum=cost) for name, cost in best_known.items()},
        budgets,
    )
    scores: dict[str, dict[str, Scores]] = defaultdict(lambda: defaultdict(dict))
    params: dict[tuple[str, str], Params] = {}
    for run in view.runs("ablation", curves=bool(budgets)):
        if run.variant.startswith(STEP) and (outcome := run.result or run.failure):
            params[run.algorithm, run.variant] = run.params
            score = scorer.score(run.scenario, outcome)
            scores[run.algorithm][run.variant][run.scenario, run.seed] = score
    rows: list[tuple[object, ...]] = []
    for name, tuned in view.tuned().items():
        defaults = view.sweep.algorithm(name).defaults
        labels = sorted(scores[name], key=lambda label: int(label.split("-")[1]))
        if len(labels) == len(changed_parameters(defaults, tuned.params)) + 1:
            path = [params[name, label] for label in labels]
            rows += _steps(name, path, [scores[name][label] for label in labels])
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    return table.astype(dict.fromkeys(COLUMNS[6:], float) | {"step": int, "runs": int})


def _steps(algorithm: str, path: list[Params], steps: list[Scores]) -> Iterator[tuple[object, ...]]:
    if not (shared := sorted(set.intersection(*map(set, steps)))):
        return
    scores = np.array([[step[key] for key in shared] for step in steps])
    total = intervals.mean(scores[0] - scores[-1])
    yield algorithm, 0, "", "", "", len(shared), scores[0].mean(), *Estimate(), *Estimate()
    for number in range(1, len(path)):
        before, after = path[number - 1], path[number]
        [name] = changed_parameters(before, after)
        gain = intervals.mean(scores[number - 1] - scores[number])
        # Shares are given only if the total gain is significantly above zero.
        share = [end / total.value if total.low > 0 else math.nan for end in gain]
        yield (
            *(algorithm, number, name, before.get(name), after[name], len(shared)),
            *(scores[number].mean(), *gain, *share),
        )
