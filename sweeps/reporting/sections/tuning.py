"""The section on tuning."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.figures import tuning as figures
from dashboards.report import study_tables
from dashboards.report.document import Block, Chart, Section
from dashboards.wording import counted
from sweeps.reporting.findings import Findings
from sweeps.sweep_file.settings import TuneSettings


def tuning_section(findings: Findings, tables: dict[str, pd.DataFrame]) -> Section:
    settings = findings.sweep.settings.tune
    if settings is None or not findings.sweep.tuned_algorithms:
        return Section("Tuning", ["This sweep tunes nothing."])
    return Section("Tuning", list(_blocks(findings, settings, tables)))


def _blocks(
    findings: Findings, settings: TuneSettings, tables: dict[str, pd.DataFrame]
) -> Iterator[Block]:
    scenarios = counted(len(findings.sweep.scenarios_in("tune")), "scenario")
    dropping = "" if settings.seeks_front else ", and losers are dropped early"
    yield (
        f"Each algorithm has {settings.runs:,} tuning runs on {scenarios}, with the sampler"
        f" {settings.sampler}. Trials race on the same scenarios and seeds{dropping}. The"
        " most promising then run again on fresh seeds, so the chosen trial need not be the one"
        " that looked best."
    )
    if not tables["tuning"].empty:
        yield study_tables.tuning(tables["tuning"])
    trials = tables["trials"]
    scored = trials if trials.empty else trials.dropna(subset="score")
    if scored.empty:
        yield "No trial has a score yet."
        return
    yield Chart(
        "tuning_history",
        "Trials, and the parameters that mattered",
        "A score is the mean excess cost over each scenario's proven optimum or, without one, over"
        " the algorithm's first feasible run on it; a run without a feasible plan counts as worse"
        " than any other. A trial stops early when it loses or the budget ends. Its score is then"
        " an estimate, and the final may still choose it. Importance is Optuna's estimate from"
        " these trials, and rough when they are few.",
        partial(figures.history, scored, tables["importance"]),
    )
    if scored["on_front"].any():
        yield Chart(
            "front",
            "The front of cost and CPU time",
            "No trial is both cheaper and quicker than one on the front.",
            partial(figures.front, scored),
        )
        on_front = scored[scored["on_front"]].sort_values(["algorithm", "cpu_seconds"])
        yield study_tables.front(on_front)
