"""The job that `gep fetch` starts on the head node. It zips a sweep's folder for download."""

import signal
import sqlite3
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from cluster.jobs import leave_job_folder, served_folder
from gep_core.errors import GepError
from gep_core.support.paths import user_path
from sweeps.detached.request import take_request
from sweeps.folder import LEDGER_FILE

READY = "The archive is ready."
SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")

_KEEP_ARCHIVE_SECONDS = 6 * 3600
"""`gep fetch` stops the job once it has the archive. If it never does, the job ends after this."""


def write_archive(folder: Path, archive: Path) -> None:
    """Zips a sweep's folder, which is safe even while the sweep runs.

    The ledger is copied last, so that no other file in the archive holds a run that the ledger
    lacks.
    """
    if not (folder / LEDGER_FILE).is_file():
        raise GepError(f"{folder} on the cluster holds no sweep. `gep jobs` lists the folders.")
    files = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not path.name.endswith((".lock", *SQLITE_SIDE_FILES))
    ]
    files.sort(key=lambda path: (path.suffix == ".db", path.name == LEDGER_FILE))
    with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as zipped:
        for path in files:
            if path.suffix == ".db":
                _add_database(zipped, path, path.relative_to(folder))
            else:
                with suppress(FileNotFoundError):
                    zipped.write(path, path.relative_to(folder))


def _add_database(zipped: ZipFile, path: Path, name: Path) -> None:
    with TemporaryDirectory() as temporary:
        copy = Path(temporary) / "copy.db"
        with (
            closing(sqlite3.connect(path, timeout=60)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
        zipped.write(copy, name)


def main() -> None:
    request = take_request(Path.cwd())
    leave_job_folder()
    archive = served_folder() / request.archive_name
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        write_archive(user_path(request.folder), archive)
        print(READY, flush=True)
        time.sleep(_KEEP_ARCHIVE_SECONDS)
    finally:
        archive.unlink(missing_ok=True)


if __name__ == "__main__":
    try:
        main()
    except GepError as error:
        sys.exit(str(error))
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        sys.exit(f"{cause}. Check the folder's rights, and the room in Ray's folder on the head.")
