"""The ledger: SQLite in the sweep's folder, with one writer and any number of readers."""

from sweeps.ledger.records import RunRecord, SweepProgress, Trial, Tuned
from sweeps.ledger.view import LedgerView, open_ledger
from sweeps.sweep_file.records import SweepRecord as SweepRecord  # MOVED
from sweeps.sweep_file.records import Variant as Variant  # MOVED

__all__ = ["LedgerView", "RunRecord", "SweepProgress", "Trial", "Tuned", "open_ledger"]

Run = RunRecord  # MOVED
Progress = SweepProgress  # MOVED
