"""The section that says where the runs come from, in a report over several sweeps."""

from collections.abc import Iterator

import pandas as pd

from dashboards.document import Block, Listing, ReportTable, Section, numbers, text
from dashboards.phrases import counted
from sweeps.report.data import Provenance
from sweeps.report.sections.reproduction import parameters_table

MOST_ALIASES_NAMED = 10


def provenance_section(provenance: Provenance, tables: dict[str, pd.DataFrame]) -> Section:
    return Section("Where the runs come from", list(_blocks(provenance, tables)))


def _blocks(provenance: Provenance, tables: dict[str, pd.DataFrame]) -> Iterator[Block]:
    sentences = [
        "Each sweep's own report has its tuning and its plans. CPU times compare only as far as"
        " the sweeps' machines do."
    ]
    if provenance.shared_runs:
        shared = counted(provenance.shared_runs, "run")
        sentences.append(f"Held by more than one sweep, and counted once: {shared}.")
    sentences += [
        f"{alias} has the parameters of {label}, and stands under that name."
        for alias, label in list(provenance.aliases.items())[:MOST_ALIASES_NAMED]
    ]
    yield " ".join(sentences)
    table = tables["sweeps"]
    columns = [
        text("Sweep", table["sweep"]),
        text("Read from", table["place"]),
        numbers("Runs", table["runs"], "{:,}".format),
    ]
    yield ReportTable("sweeps", "sweeps", "The sweeps", "Runs of their comparisons.", columns)
    if not tables["parameters"].empty:
        yield parameters_table(tables["parameters"])
    for title, (_, sweep, _) in provenance.sweeps.items():
        if sweep.text:
            yield Listing(f"The sweep file of {title}", sweep.text, folded=True)
