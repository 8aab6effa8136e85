"""Copies what the MLflow UI needs from a sweep's folder, for when the folder cannot be written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sweeps.folder import ARTIFACTS_FOLDER, LEDGER_FILE, MLFLOW_FILE, REPORT_CACHE_FILE, REPORT_FILE
from sweeps.ledger import open_ledger
from sweeps.ledger.copying import copy_database
from sweeps.output_files import REPORT_FOLDER
from sweeps.tracking.lag import TrackerFiles


def is_writable(folder: Path) -> bool:
    files = TrackerFiles(folder, embedded=True)
    paths = (folder, folder / MLFLOW_FILE, files.state.parent, files.lock, files.log)
    return all(os.access(path, os.W_OK) for path in paths if path.exists())


@contextmanager
def temporary_copy(folder: Path) -> Iterator[Path]:
    """Yields the copy. The store is copied before the ledger, so the ledger has all its runs."""
    with open_ledger(folder):
        pass
    state = TrackerFiles(folder, embedded=True).state
    report = [folder / REPORT_FILE, folder / REPORT_CACHE_FILE]
    trees = [*(folder / REPORT_FOLDER).glob("*"), *(folder / ARTIFACTS_FOLDER).rglob("*")]
    with TemporaryDirectory(prefix="gep-ui-") as temporary:
        copy = Path(temporary)
        # File by file, since `copytree` would make the copy read-only too.
        for file in filter(Path.is_file, [state, *report, *trees]):
            (copy / file.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                shutil.copyfile(file, copy / file.relative_to(folder))
        for name in (MLFLOW_FILE, LEDGER_FILE):
            if (folder / name).exists():
                copy_database(folder / name, copy / name)
        yield copy
