"""The section on how to get these results again."""

from collections.abc import Iterator

import pandas as pd

from dashboards.report import study_tables
from dashboards.report.document import Block, Listing, Section
from sweeps.folder import INPUTS_FOLDER
from sweeps.reporting.findings import Findings


def reproduction_section(findings: Findings, tables: dict[str, pd.DataFrame]) -> Section:
    return Section("How to reproduce it", list(_blocks(findings, tables)))


def _blocks(findings: Findings, tables: dict[str, pd.DataFrame]) -> Iterator[Block]:
    sweep = findings.sweep
    yield (
        "The sweep's folder holds its sweep file and a copy of every scenario. The same file and"
        " versions give the same trials, plans and costs on any number of workers. CPU times vary."
    )
    yield Listing("In the sweep's folder", "\n".join(_commands(findings)))
    if not tables["parameters"].empty:
        yield study_tables.parameters(tables["parameters"])
    yield Listing("The sweep file", sweep.text, folded=sweep.text.count("\n") > 40)
    versions = sweep.versions | {f"algorithm {one.name}": one.version for one in sweep.algorithms}
    yield Listing("Versions", "\n".join(f"{name} {version}" for name, version in versions.items()))


def _commands(findings: Findings) -> list[str]:
    commands = {
        f"gep sweep {INPUTS_FOLDER}/sweep.toml --out ../again": "the whole sweep, afresh",
        "gep results . --json": "every run's seed, parameters and plan",
        "gep report . --figures pdf": "this report, with figures for print",
    }
    if findings.tuned:
        commands["gep export . --out tuned.json"] = "the tuned parameters, unrounded"
    width = max(map(len, commands))
    return [f"{command:{width}}  # {purpose}" for command, purpose in commands.items()]
