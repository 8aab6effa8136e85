"""The ledger: the SQLite record of a sweep's runs, with one writer and any number of readers."""

from sweeps.ledger.records import RunRecord, SweepProgress, Trial, Tuned
from sweeps.ledger.view import LedgerView, open_ledger

__all__ = ["LedgerView", "RunRecord", "SweepProgress", "Trial", "Tuned", "open_ledger"]
