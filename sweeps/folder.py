"""A sweep's folder: the names of its files, and writing one so that no reader sees half of it."""

from pathlib import Path

from gep_core.errors import InputError

LEDGER_FILE = "ledger.db"
INPUTS_FOLDER = "inputs"
RESULTS_FILE = "results.csv"
TUNED_FILE = "tuned.toml"
STUDY_FILE = "optuna.log"
REPORT_FILE = "report.html"

_WRITTEN = (INPUTS_FOLDER, RESULTS_FILE, TUNED_FILE, STUDY_FILE, REPORT_FILE, "report", "mlflow.db")


def make_folder(folder: Path) -> None:
    """Makes the folder, or accepts one in which a sweep would overwrite nothing of the user's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Give another with --out."
        ) from None
    taken = [name for name in _WRITTEN if (folder / name).exists()]
    if taken and not (folder / LEDGER_FILE).exists():
        raise InputError(
            f"{folder} holds no sweep, but has {', '.join(taken)}, which a sweep would overwrite. "
            "Give another folder with --out."
        )
