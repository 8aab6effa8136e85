"""The report's sections, in their order."""

import pandas as pd

from dashboards.report.document import Document
from dashboards.wording import counted, significant
from sweeps.reporting.answer import find_answer
from sweeps.reporting.findings import Findings
from sweeps.reporting.sections.comparison import comparison_section
from sweeps.reporting.sections.plans import plan_sections
from sweeps.reporting.sections.reproduction import reproduction_section
from sweeps.reporting.sections.speed import speed_sections
from sweeps.reporting.sections.tuning import tuning_section


def compose(findings: Findings, tables: dict[str, pd.DataFrame]) -> Document:
    sections = [
        comparison_section(findings, tables),
        *speed_sections(findings, tables),
        tuning_section(findings, tables),
        *plan_sections(findings, tables),
        reproduction_section(findings, tables),
    ]
    return Document(findings.sweep.name, _design(findings), find_answer(findings), sections)


def _design(findings: Findings) -> str:
    sweep, progress = findings.sweep, findings.progress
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
