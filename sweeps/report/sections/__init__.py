"""The report's sections, in their order."""

import pandas as pd

from dashboards.document import Document
from dashboards.numbers import significant
from dashboards.phrases import counted
from sweeps.report.data import SweepData
from sweeps.report.sections.comparison import comparison_section
from sweeps.report.sections.convergence import convergence_sections
from sweeps.report.sections.plans import plan_sections
from sweeps.report.sections.reproduction import reproduction_section
from sweeps.report.sections.tuning import tuning_section
from sweeps.report.verdict import word_verdict


def compose(data: SweepData, tables: dict[str, pd.DataFrame]) -> Document:
    sections = [
        comparison_section(data, tables),
        *convergence_sections(data, tables),
        tuning_section(data, tables),
        *plan_sections(data, tables),
        reproduction_section(data, tables),
    ]
    return Document(data.sweep.name, _design(data), word_verdict(data), sections)


def _design(data: SweepData) -> str:
    sweep, progress = data.sweep, data.progress
    sentences = []
    if scenarios := sweep.scenarios_in("compare"):
        variants = sweep.planned_compare_runs // (len(scenarios) * sweep.seeds)
        sentences.append(
            f"{counted(variants, 'variant')} on {counted(len(scenarios), 'scenario')}, with"
            f" {counted(sweep.seeds, 'seed')} each."
        )
    runs = counted(progress.done_runs, "run")
    runs += f" ({progress.tune_runs:,} in tuning)" if progress.tune_runs else ""
    sentences.append(
        f"{runs} of at most {counted(sweep.settings.evaluations, 'evaluation')} took"
        f" {significant(progress.cpu_seconds)} s of CPU time."
    )
    return " ".join(sentences)
