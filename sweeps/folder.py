"""A sweep's folder: the names of its files, making it, and copying files into it."""

import errno
from pathlib import Path

from gep_core.errors import InputError
from sweeps.output_files import REPORT_FOLDER, update_outputs

LEDGER_FILE = "ledger.db"
INPUTS_FOLDER = "inputs"
RESULTS_FILE = "results.csv"
TUNED_FILE = "tuned.toml"
STUDY_FILE = "optuna.log"
REPORT_FILE = "report.html"
VERDICT_FILE = f"{REPORT_FOLDER}/verdict.txt"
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
