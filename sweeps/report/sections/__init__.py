"""The report's sections, in their order."""

from dataclasses import replace

import pandas as pd

from dashboards.document import Document, ReportTable, Section
from dashboards.phrases import counted
from gep_core.support.wording import significant
from sweeps.report.data import SweepData
from sweeps.report.sections.comparison import budgets_section, comparison_section
from sweeps.report.sections.convergence import convergence_sections
from sweeps.report.sections.logs import logs_section
from sweeps.report.sections.plans import plan_sections
from sweeps.report.sections.provenance import provenance_section
from sweeps.report.sections.regret import regret_sections
from sweeps.report.sections.reproduction import reproduction_section
from sweeps.report.sections.size import size_section
from sweeps.report.sections.study import study_sections
from sweeps.report.sections.tuning import tuning_section
from sweeps.report.verdict import word_verdict


def compose(data: SweepData, tables: dict[str, pd.DataFrame]) -> Document:
    comparison = comparison_section(data, tables)
    if data.is_study and len(data.variants) == 1:
        comparison = replace(comparison, title="How well the search did")
    search = [comparison, budgets_section(data, tables), size_section(data)]
    search += [*convergence_sections(data, tables), logs_section(data)]
    plan, *details = plan_sections(data, tables) if data.best_plans else [Section("", [])]
    study, regret = study_sections(data, tables), regret_sections(data, tables)
    if not data.is_study:
        study, regret = (
            list(map(_with_tables_folded, study)),
            list(map(_with_tables_folded, regret)),
        )
    plans = [plan, *study, *details, *regret]
    if data.provenance:
        ending = provenance_section(data.provenance, tables)
    else:
        search.append(tuning_section(data, tables))
        ending = reproduction_section(data, tables)
    sections = [*plans, *search] if data.is_study else [*search, *plans]
    return Document(
        *(data.sweep.name, _subtitle(data), word_verdict(data)),
        sections=[section for section in (*sections, ending) if section.blocks],
        links=[section.title for section in (plan, *study) if section.blocks],
    )


def _with_tables_folded(section: Section) -> Section:
    blocks = [
        replace(one, folded=True) if isinstance(one, ReportTable) else one for one in section.blocks
    ]
    return Section(section.title, blocks)


def _subtitle(data: SweepData) -> str:
    sweep, progress = data.sweep, data.progress
    sentences = []
    scenarios = sweep.scenarios_in("compare")
    if data.provenance:
        sentences.append(
            f"{counted(len(data.variants), 'variant')} on {counted(len(scenarios), 'scenario')},"
            f" from {counted(len(data.provenance.sweeps), 'sweep')}."
        )
    elif data.is_study:
        sentences.append(
            f"A planning study of {counted(len(scenarios), 'scenario')}, by the algorithm"
            f" {sweep.algorithms[0].name}, with {counted(sweep.seeds, 'seed')} each."
        )
    elif scenarios:
        sentences.append(
            f"{counted(len(sweep.labels), 'variant')} on {counted(len(scenarios), 'scenario')},"
            f" with {counted(sweep.seeds, 'seed')} each."
        )
    runs = counted(progress.done_runs, "run")
    if progress.tune_runs:
        ablation = f", {progress.ablation_runs:,} in the ablation" if progress.ablation_runs else ""
        runs += f" ({progress.tune_runs:,} in tuning{ablation})"
    budget = data.budget_text(max([sweep.settings.main_budget, *sweep.settings.other_budgets]))
    sentences.append(
        f"{runs} of at most {budget} took {significant(progress.cpu_seconds)} s of CPU time."
    )
    return " ".join(sentences)
