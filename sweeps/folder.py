"""A sweep's folder: the names of its files, making it, and copying files into it."""

import errno
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

from gep_core.errors import InputError
from sweeps.output_files import REPORT_FOLDER, outputs_lock, update_outputs

LEDGER_FILE = "ledger.db"
INPUTS_FOLDER = "inputs"
RESULTS_FILE = "results.csv"
TUNED_FILE = "tuned.toml"
STUDY_FILE = "optuna.log"
REPORT_FILE = "report.html"
VERDICT_FILE = f"{REPORT_FOLDER}/verdict.txt"
REPORT_CACHE_FILE = ".report.json"
MLFLOW_FILE = "mlflow.db"
ARTIFACTS_FOLDER = "mlartifacts"
TRACKING_FOLDER = "tracking"

_WRITTEN = (
    INPUTS_FOLDER,
    RESULTS_FILE,
    TUNED_FILE,
    STUDY_FILE,
    REPORT_FILE,
    REPORT_FOLDER,
    MLFLOW_FILE,
)
_FILES_IN_MEMORY = 200
_DRAFT_FILE = re.compile(r"\.draft-[0-9a-f]{8}\..+")
_DRAFT_FOLDER = re.compile(r"\.draft-[a-z0-9_]{8}")
_MOST_TRACKER_WRITE_SECONDS = 60


def make_folder(folder: Path) -> None:
    """Makes the sweep's folder. Raises InputError if a sweep would overwrite the user's files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Give another with --out."
        ) from None
    taken = [name for name in _WRITTEN if (folder / name).exists()]
    if taken and not (folder / LEDGER_FILE).exists():
        raise InputError(
            f"{folder} holds no sweep, but has {', '.join(taken)}, which a sweep would overwrite. "
            "Give another folder with --out."
        )


def remove_drafts(folder: Path) -> None:
    """Removes the half-written files of a killed process. The caller must hold the folder."""
    places = (".", REPORT_FOLDER, f"{INPUTS_FOLDER}/**", TRACKING_FOLDER)
    for draft in [path for place in places for path in folder.glob(f"{place}/.draft-*")]:
        with suppress(OSError), outputs_lock(folder):
            if not _is_abandoned(draft):
                continue
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()


def _is_abandoned(draft: Path) -> bool:
    """False for a user's file or folder of a similar name, and for one that may be in use."""
    if draft.is_dir():
        is_ours = all(path.name.startswith((*_WRITTEN, ".draft-")) for path in draft.iterdir())
        return is_ours and bool(_DRAFT_FOLDER.fullmatch(draft.name))
    # The tracker of a `gep sync` or `gep ui` takes neither lock.
    is_trackers = draft.parent.name == TRACKING_FOLDER or MLFLOW_FILE in draft.name
    if is_trackers and time.time() - draft.stat().st_mtime < _MOST_TRACKER_WRITE_SECONDS:
        return False
    return bool(_DRAFT_FILE.fullmatch(draft.name))


def copy_outputs(source: Path, names: list[str], folder: Path) -> None:
    """Copies files into a sweep's folder, and overwrites none that the user made or edited."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for start in range(0, len(names), _FILES_IN_MEMORY):
        batch = names[start : start + _FILES_IN_MEMORY]
        update_outputs(folder, {name: (source / name).read_bytes() for name in batch})


def file_names(folder: Path) -> list[str]:
    """The paths of all files below the folder, relative to it and sorted."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in files)
