"""What the folder's report was made from, so that it is not drawn again for nothing.

Loading the libraries alone takes seconds, so this module imports none of them.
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
from sweeps.ledger import open_ledger
from sweeps.output_files import are_unedited

CACHE_FILE = ".report.json"


class CachedReport(BaseModel, ser_json_inf_nan="constants"):
    inputs: str
    formats: set[str]
    files: list[str]
    verdict: VerdictText
    summaries: dict[str, str] = {}
    """The closing summary, by the kind of screen that it was laid out for."""

    def save(self, folder: Path) -> None:
        with suppress(OSError, ValueError):
            write_atomically(folder / CACHE_FILE, self.model_dump_json())


def digest_inputs(folder: Path) -> str:
    """Of the ledger's state, the folder's name, and the installed code."""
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


def read_cache(folder: Path, inputs: str, formats: Iterable[str] | None) -> CachedReport | None:
    """None unless its files are whole, and in these formats if any are asked for."""
    try:
        cached = CachedReport.model_validate_json((folder / CACHE_FILE).read_bytes())
    except (OSError, ValidationError):
        return None
    has_formats = formats is None or cached.formats == set(formats)
    is_current = cached.inputs == inputs and has_formats and are_unedited(folder, cached.files)
    return cached if is_current else None
