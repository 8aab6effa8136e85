"""All that a report tells, taken from the ledger at one moment."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from dashboards.palette import MOST_VARIANTS_DRAWN, Looks, assign_looks
from gep_core.exact import Reference
from sweeps.ledger import LedgerView, Progress, SweepRecord, Trial, Tuned, Variant, open_ledger
from sweeps.reporting.plans import BestPlan, find_best_plans
from sweeps.reporting.runs import find_twins, label_variants, read_runs
from sweeps.statistics.comparison import Comparison


@dataclass(frozen=True)
class Findings:
    folder: Path
    sweep: SweepRecord
    progress: Progress
    references: dict[str, Reference]
    variants: dict[str, Variant]
    runs: pd.DataFrame
    best_plans: list[BestPlan]
    seen_in_tuning: set[str]
    trials: list[Trial]
    tuned: dict[str, Tuned]
    importance: dict[str, dict[str, float]]

    @cached_property
    def twins(self) -> dict[str, str]:
        return find_twins(self.variants)

    @cached_property
    def comparison(self) -> Comparison | None:
        """Without twins: their runs are the same runs, and would count twice."""
        distinct = self.runs if self.runs.empty else self.runs[~self.runs["label"].isin(self.twins)]
        return None if distinct.empty else Comparison(distinct)

    @cached_property
    def looks(self) -> Looks:
        """Of the variants that figures show: all of them, or the leaders if there are too many."""
        leaders = self.comparison.standing[:MOST_VARIANTS_DRAWN] if self.comparison else []
        return assign_looks([label for label in self.variants if label in leaders])

    def drawn(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["label"].isin(self.looks)]


def read_findings(folder: Path, *, with_importance: bool = True) -> Findings:
    with open_ledger(folder) as view:
        variants = label_variants(view.variants())
        runs, cheapest = read_runs(view, variants)
        tuned_names = [algorithm.name for algorithm in view.sweep.tuned_algorithms]
        importance = {}
        if with_importance and tuned_names:
            from sweeps.tuning.study import parameter_importance

            importance = {name: parameter_importance(view, name) for name in tuned_names}
        return Findings(
            folder=folder,
            sweep=view.sweep,
            progress=view.progress(),
            references=view.references(),
            variants=variants,
            runs=runs,
            best_plans=find_best_plans(view, runs["scenario"].unique(), cheapest),
            seen_in_tuning=_seen_in_tuning(view),
            trials=[trial for name in tuned_names for trial in view.trials(name)],
            tuned=view.tuned(),
            importance=importance,
        )


def _seen_in_tuning(view: LedgerView) -> set[str]:
    """By content, since `park-14+growth=0` is no unseen case for a sweep tuned on `park-14`."""
    if not view.sweep.tuned_algorithms:
        return set()
    contents = {
        record.name: view.scenario(record.name).model_copy(update={"name": "nameless"}).digest
        for record in view.sweep.scenarios
    }
    seen = {contents[record.name] for record in view.sweep.scenarios_in("tune")}
    return {name for name, content in contents.items() if content in seen}
