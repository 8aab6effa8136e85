"""The section on how to get these results again."""

from collections.abc import Iterator

import pandas as pd

from dashboards.document import Block, Listing, ReportTable, Section, text
from dashboards.phrases import settings
from sweeps.folder import INPUTS_FOLDER
from sweeps.report.data import SweepData


def reproduction_section(data: SweepData, tables: dict[str, pd.DataFrame]) -> Section:
    return Section("How to reproduce it", list(_blocks(data, tables)))


def _blocks(data: SweepData, tables: dict[str, pd.DataFrame]) -> Iterator[Block]:
    sweep = data.sweep
    yield (
        "The sweep's folder holds its sweep file and a copy of every scenario. The same file and"
        " versions give the same trials, plans and costs on any number of workers. CPU times vary."
    )
    yield Listing("In the sweep's folder", "\n".join(_commands(data)))
    if not tables["parameters"].empty:
        yield parameters_table(tables["parameters"])
    yield Listing("The sweep file", sweep.text, folded=sweep.text.count("\n") > 40)
    versions = sweep.versions | {f"algorithm {one.name}": one.version for one in sweep.algorithms}
    lines = (f"{name} {version}" for name, version in versions.items())
    yield Listing("Versions", "\n".join(lines), folded=True)


def _commands(data: SweepData) -> list[str]:
    commands = {
        f"gep sweep {INPUTS_FOLDER}/sweep.toml --out ../again": "the whole sweep, afresh",
        "gep results . --json": "every run's seed, parameters and plan",
        "gep report . --figures pdf": "this report, with figures for print",
    }
    if data.tuned:
        commands["gep export . --out tuned.json"] = "the tuned parameters, unrounded"
    width = max(map(len, commands))
    return [f"{command:{width}}  # {purpose}" for command, purpose in commands.items()]


def parameters_table(table: pd.DataFrame) -> ReportTable:
    by_label = {
        label: settings(dict(zip(rows["parameter"], rows["value"], strict=True)))
        for label, rows in table.groupby("label", sort=False)
    }
    columns = [text("Variant", by_label), text("Parameters", by_label.values())]
    note = "Rounded here; the CSV file has every digit."
    title = "Each variant's parameters"
    return ReportTable("parameters", "parameters", title, note, columns, folded=len(by_label) > 6)
