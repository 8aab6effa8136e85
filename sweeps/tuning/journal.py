"""Optuna's journal file, written in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend, JournalFileOpenLock

BATCH_ENTRIES = 200

Entry = dict[str, Any]


class _Batches(BaseJournalBackend):
    """Optuna's own backend waits for the disk after each trial, which would hold up the driver."""

    def __init__(self, path: Path) -> None:
        self._file = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
        self._written = 0
        self._pending: list[Entry] = []

    def read_logs(self, log_number_from: int) -> list[Entry]:
        """The one reader asks after each entry, so it never needs those that are written."""
        return self._pending[log_number_from - self._written :]

    def append_logs(self, logs: list[Entry]) -> None:
        if len(self._pending) >= BATCH_ENTRIES:
            self.flush()
        self._pending += logs

    def flush(self) -> None:
        if self._pending:
            self._file.append_logs(self._pending)
        self._written += len(self._pending)
        self._pending = []


@contextmanager
def new_journal(path: Path) -> Iterator[JournalStorage]:
    """A storage for one writer, whose file is complete when the block ends."""
    # A driver that was killed while writing has left its lock behind.
    Path(f"{path}.lock").unlink(missing_ok=True)
    batches = _Batches(path)
    yield JournalStorage(batches)
    batches.flush()
