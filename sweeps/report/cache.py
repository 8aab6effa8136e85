"""Records what a folder's report was made from, so that an up-to-date one is not written again.

This module must not import pandas, SciPy or Matplotlib, which take seconds to load.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

import dashboards
import gep_core
from dashboards.document import VerdictText
from gep_core.support.atomic import write_atomically
from sweeps.folder import REPORT_CACHE_FILE
from sweeps.ledger import open_ledger
from sweeps.output_files import are_unedited


class CachedReport(BaseModel, ser_json_inf_nan="constants"):
    inputs: str
    formats: set[str]
    files: list[str]
    verdict: VerdictText
    summaries: dict[str, str] = {}
    """The closing summary's text, for each kind of terminal that it was laid out for."""

    def save(self, folder: Path) -> None:
        with suppress(OSError, ValueError):
            write_atomically(folder / REPORT_CACHE_FILE, self.model_dump_json())


def digest_inputs(folder: Path) -> str:
    """A hash of the report's inputs: the ledger, the folder's path and the installed code."""
    with open_ledger(folder) as view:
        ledger = (view.sweep_id, view.revision, view.last_sequence(), view.progress())
        results = (sorted(view.references()), view.tuned())
    sources = [
        (str(source), source.stat().st_mtime_ns)
        for package in (*gep_core.__path__, *dashboards.__path__, str(Path(__file__).parents[1]))
        for source in sorted(Path(package).rglob("[!.]*"))
        if source.suffix in (".py", ".html")
    ]
    return hashlib.sha256(ascii((ledger, results, folder.resolve(), sources)).encode()).hexdigest()


def read_cache(folder: Path, inputs: str, formats: Iterable[str] = ()) -> CachedReport | None:
    """The cached report, or None if it is out of date or one of its files was edited or deleted.

    The report must also have its figures in `formats`.
    """
    try:
        cached = CachedReport.model_validate_json((folder / REPORT_CACHE_FILE).read_bytes())
    except (OSError, ValidationError):
        return None
    has_formats = cached.formats >= set(formats)
    is_current = cached.inputs == inputs and has_formats and are_unedited(folder, cached.files)
    return cached if is_current else None
