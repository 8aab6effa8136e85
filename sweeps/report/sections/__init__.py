"""The report's sections, in their order."""

import pandas as pd

from dashboards.document import Document
from dashboards.phrases import counted
from gep_core.support.wording import significant
from sweeps.report.data import SweepData
from sweeps.report.sections.comparison import comparison_section
from sweeps.report.sections.convergence import convergence_sections
from sweeps.report.sections.plans import plan_sections
from sweeps.report.sections.provenance import provenance_section
from sweeps.report.sections.regret import regret_sections
from sweeps.report.sections.reproduction import reproduction_section
from sweeps.report.sections.tuning import tuning_section
from sweeps.report.verdict import word_verdict


def compose(data: SweepData, tables: dict[str, pd.DataFrame]) -> Document:
    sections = [comparison_section(data, tables), *convergence_sections(data, tables)]
    plans = [*plan_sections(data, tables), *regret_sections(data, tables)]
    if data.provenance:
        sections += [
            *(plans if data.best_plans else ()),
            provenance_section(data.provenance, tables),
        ]
    else:
        sections += [tuning_section(data, tables), *plans, reproduction_section(data, tables)]
    return Document(data.sweep.name, _subtitle(data), word_verdict(data), sections)


def _subtitle(data: SweepData) -> str:
    sweep, progress = data.sweep, data.progress
    sentences = []
    scenarios = sweep.scenarios_in("compare")
    if data.provenance:
        sentences.append(
            f"{counted(len(data.variants), 'variant')} on {counted(len(scenarios), 'scenario')},"
            f" from {counted(len(data.provenance.sweeps), 'sweep')}."
        )
    elif scenarios:
        variants = sweep.planned_compare_runs // (len(scenarios) * sweep.seeds)
        sentences.append(
            f"{counted(variants, 'variant')} on {counted(len(scenarios), 'scenario')}, with"
            f" {counted(sweep.seeds, 'seed')} each."
        )
    runs = counted(progress.done_runs, "run")
    if progress.tune_runs:
        ablation = f", {progress.ablation_runs:,} in the ablation" if progress.ablation_runs else ""
        runs += f" ({progress.tune_runs:,} in tuning{ablation})"
    sentences.append(
        f"{runs} of at most {counted(sweep.settings.evaluations, 'evaluation')} took"
        f" {significant(progress.cpu_seconds)} s of CPU time."
    )
    return " ".join(sentences)
