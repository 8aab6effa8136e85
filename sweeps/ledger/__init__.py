"""The ledger: SQLite in the sweep's folder, with one writer and any number of readers."""

from sweeps.ledger.records import (
    AlgorithmRecord,
    Progress,
    Run,
    ScenarioRecord,
    SweepRecord,
    Trial,
    Tuned,
    Variant,
)
from sweeps.ledger.view import LedgerView, open_ledger

__all__ = [
    "AlgorithmRecord",
    "LedgerView",
    "Progress",
    "Run",
    "ScenarioRecord",
    "SweepRecord",
    "Trial",
    "Tuned",
    "Variant",
    "open_ledger",
]
