"""The files on the sweep's run."""

import json
import shutil
from pathlib import Path

from gep_core.parameter_sets import write_parameter_sets
from sweeps.export import parameter_sets
from sweeps.folder import REPORT_FILE, RESULTS_FILE, TUNED_FILE
from sweeps.ledger import LedgerView
from sweeps.results import write_results_csv

REPORT_FOLDER = "report"
OPTIONAL_NAMES = (TUNED_FILE, REPORT_FILE, REPORT_FOLDER)
"""After an edit, what was attached under these names may have no successor."""


def gather_attachments(view: LedgerView, into: Path) -> None:
    """Those that the ledger can give are made afresh, so an unfinished sweep has them too."""
    (into / "sweep.toml").write_text(view.sweep.text, encoding="utf-8", newline="")
    (into / "versions.json").write_text(json.dumps(view.sweep.versions, indent=2), encoding="utf-8")
    write_results_csv(view, into / RESULTS_FILE)
    if view.tuned():
        write_parameter_sets(parameter_sets(view), into / TUNED_FILE)
    if (view.folder / REPORT_FILE).is_file():
        shutil.copyfile(view.folder / REPORT_FILE, into / REPORT_FILE)
    if (view.folder / REPORT_FOLDER).is_dir():
        shutil.copytree(view.folder / REPORT_FOLDER, into / REPORT_FOLDER)
