"""Copies a sweep's folder from a cluster, using only Ray's job server."""

import secrets
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

from cluster.jobs import JobServer
from gep_core.errors import GepError, InputError
from sweeps.detached.archive_job import READY, SQLITE_SIDE_FILES
from sweeps.detached.request import JobRequest
from sweeps.folder import (
    ARTIFACTS_FOLDER,
    LEDGER_FILE,
    MLFLOW_FILE,
    TRACKING_FOLDER,
    copy_outputs,
    file_names,
)
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import hold_folder
from sweeps.output_files import CHECKSUMS_FILE, REPORT_FOLDER, report_files

_STORES = (LEDGER_FILE, MLFLOW_FILE, f"{ARTIFACTS_FOLDER}/", f"{TRACKING_FOLDER}/")


def fetch_folder(server: JobServer, remote: str, out: Path) -> None:
    """Copies the folder `remote` to `out`, which may be new, empty or an earlier copy of it."""
    if out.exists() and not (out / LEDGER_FILE).exists() and (out.is_file() or any(out.iterdir())):
        raise InputError(f"{out} holds other files. Give a new or empty folder with --out.")
    parent = out.absolute().parent
    parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".gep-fetch-", dir=parent) as temporary:
        archive, copy = Path(temporary) / "sweep.zip", Path(temporary) / "sweep"
        _download(server, remote, archive)
        try:
            with ZipFile(archive) as zipped:
                zipped.extractall(copy)
        except BadZipFile:
            raise GepError("The copy broke off part way. Run the same command again.") from None
        move_into_place(copy, out)


def move_into_place(copy: Path, out: Path) -> None:
    """Moves a fetched copy into `out`. The user's files stay, or go to `kept/` if in the way."""
    out.mkdir(exist_ok=True)
    with hold_folder(out):
        if (out / LEDGER_FILE).exists():
            _refuse_to_lose_runs(copy, out)
        names = {name for name in file_names(copy) if not name.endswith(SQLITE_SIDE_FILES)}
        stores = {name for name in names if name.startswith(_STORES)}
        # Files that a user put in report/ get no checksum, or the next report would remove them.
        users = {name for name in names if name.startswith(f"{REPORT_FOLDER}/")}
        users -= set(report_files(copy))
        moved = stores | {name for name in users if not (out / name).exists()}
        # The ledger is moved first, so that an interrupted copy is still recognised as a sweep.
        for name in sorted(moved, key=lambda name: name != LEDGER_FILE):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            for ending in SQLITE_SIDE_FILES:
                (out / f"{name}{ending}").unlink(missing_ok=True)
            (copy / name).replace(out / name)
        copy_outputs(copy, sorted(names - stores - users - {CHECKSUMS_FILE}), out)


def _refuse_to_lose_runs(copy: Path, out: Path) -> None:
    with open_ledger(copy) as theirs, open_ledger(out) as ours:
        if ours.sweep_id != theirs.sweep_id:
            raise InputError(f"{out} holds a different sweep. Give another folder with --out.")
        if only_here := ours.run_ids() - theirs.run_ids():
            raise InputError(
                f"{out} holds {len(only_here):,} runs that the sweep on the cluster does not. "
                "Give another folder with --out."
            )


def _download(server: JobServer, remote: str, archive: Path) -> None:
    request = JobRequest(job_id=f"gep-fetch-{secrets.token_hex(6)}", folder=remote)
    with TemporaryDirectory() as bundle:
        request.write(Path(bundle))
        server.submit(request.job_id, "sweeps.detached.archive_job", Path(bundle), {})
    try:
        log = ""
        for piece in server.follow(request.job_id):
            log += piece
            if READY in log:
                server.download(server.refresh(request.job_id), request.archive_name, archive)
                return
        reason = log.strip().rpartition("\n")[2] or server.refresh(request.job_id).message
        raise GepError(f"Could not fetch the folder: {reason}")
    finally:
        server.forget(request.job_id)
