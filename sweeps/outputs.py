"""The files that a sweep derives from its ledger. Any of them can be deleted and made again."""

from pathlib import Path

from gep_core.errors import GepError, InputError
from gep_core.parameter_sets import write_parameter_sets
from sweeps.export import parameter_sets
from sweeps.folder import REPORT_FILE, RESULTS_FILE, STUDY_FILE, TUNED_FILE
from sweeps.ledger import open_ledger
from sweeps.reporting import write_report
from sweeps.results import write_results_csv


def write_study(folder: Path) -> None:
    with open_ledger(folder) as view:
        if view.sweep.tuned_algorithms:
            from sweeps.tuning.study import write_studies

            write_studies(view)


def write_outputs(folder: Path) -> None:
    write_study(folder)
    with open_ledger(folder) as view:
        write_results_csv(view, folder / RESULTS_FILE)
        sets = parameter_sets(view)
    try:
        if sets:
            write_parameter_sets(sets, folder / TUNED_FILE)
        write_report(folder)
    except InputError as error:
        # The user chose neither of these paths, so a failure to write is not theirs.
        raise GepError(str(error)) from error


def remove_outputs(folder: Path) -> None:
    """After an edit they would show runs that no longer belong to the sweep."""
    for name in (RESULTS_FILE, TUNED_FILE, STUDY_FILE, REPORT_FILE):
        (folder / name).unlink(missing_ok=True)
    for exported in (folder / "report").glob("*.*"):
        if exported.suffix in (".csv", ".tex", ".svg", ".pdf", ".png"):
            exported.unlink()
