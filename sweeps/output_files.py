"""Writes the files that a sweep derives from its ledger, without overwriting the user's work.

The checksum of each file is recorded when it is written. A file that no longer matches was edited
or made by the user, and is moved to `kept/N/` with a warning before it is replaced. File names are
relative to the sweep's folder.
"""

import hashlib
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import BaseFileLock, FileLock
from pydantic import TypeAdapter, ValidationError

from gep_core.errors import InputWarning
from gep_core.support.atomic import write_atomically
from gep_core.support.wording import listed

REPORT_FOLDER = "report"
KEPT_FOLDER = "kept"
CHECKSUMS_FILE = ".checksums.json"
OLD_LIST_FILE = f"{REPORT_FOLDER}/.written"
"""Release 0.1.0 listed its files here, without checksums."""
_SAME_TIME_SECONDS = 2
_CHECKSUMS = TypeAdapter(dict[str, list[str]])


def outputs_lock(folder: Path) -> BaseFileLock:
    """Held while writing, since `gep report` may be run while the sweep writes its own report."""
    return FileLock(folder / ".checksums.lock")


def update_outputs(folder: Path, contents: Mapping[str, bytes | None]) -> None:
    """Writes each file, or removes it if its content is None."""
    with outputs_lock(folder):
        before = _read_checksums(folder)
        new = {name: [_checksum(data)] for name, data in contents.items() if data is not None}
        either = before | {name: before.get(name, []) + new[name] for name in new}
        users_files = [
            name for name in contents if _belongs_to_user(folder / name, either.get(name, []))
        ]
        _move_aside(folder, users_files)
        # Record both the old and the new checksums first, in case the writing is interrupted.
        write_atomically(folder / CHECKSUMS_FILE, _CHECKSUMS.dump_json(either))
        (folder / OLD_LIST_FILE).unlink(missing_ok=True)
        for name, data in contents.items():
            if data is None:
                (folder / name).unlink(missing_ok=True)
            else:
                (folder / name).parent.mkdir(exist_ok=True)
                write_atomically(folder / name, data)
        untouched = {name: sums for name, sums in before.items() if name not in contents}
        write_atomically(folder / CHECKSUMS_FILE, _CHECKSUMS.dump_json(untouched | new))


@contextmanager
def replacing_output(folder: Path, name: str) -> Iterator[Path]:
    """Yields a temporary path to write to, and then saves that file with `update_outputs`."""
    with TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
        yield Path(drafts, name)
        update_outputs(folder, {name: Path(drafts, name).read_bytes()})


def are_unedited(folder: Path, names: Iterable[str]) -> bool:
    """Whether all these files exist, and are unchanged since the sweep wrote them."""
    checksums = _read_checksums(folder)
    return all(
        (folder / name).is_file() and not _belongs_to_user(folder / name, checksums.get(name, []))
        for name in names
    )


def report_files(folder: Path) -> list[str]:
    """The files in `report/` that an earlier report wrote, whether edited since or not."""
    # Only names that are in the folder count, so that checksums in a folder from someone else
    # cannot point to a file outside it.
    present = (f"{REPORT_FOLDER}/{path.name}" for path in (folder / REPORT_FOLDER).glob("*"))
    return sorted(_read_checksums(folder).keys() & present)


def _read_checksums(folder: Path) -> dict[str, list[str]]:
    """The recorded checksums, by file name. A missing or damaged record counts as empty."""
    checksums: dict[str, list[str]] = {}
    with suppress(OSError, UnicodeError):
        names = (folder / OLD_LIST_FILE).read_text(encoding="utf-8").split()
        listed_files = [f"{REPORT_FOLDER}/{name}" for name in names]
        checksums |= {name: [] for name in listed_files}
        for name in _unedited_by_release(folder, listed_files):
            checksums[name] = [_checksum((folder / name).read_bytes())]
    with suppress(OSError, ValidationError):
        checksums |= _CHECKSUMS.validate_json((folder / CHECKSUMS_FILE).read_bytes())
    return checksums


def _unedited_by_release(folder: Path, listed_files: list[str]) -> Iterator[str]:
    """Yields the files of release 0.1.0, which kept no checksums, that are evidently unedited.

    `results.csv` and `tuned.toml` are unedited if they equal their copies in MLflow, which that
    release made from the ledger. The other files are judged by their modification times: it wrote
    the report just after its list of files, and the Optuna study just before the results.

    The times are trusted only if copying has not reset them. The list's time must match the
    report's time in the tracker's state, and the inputs must be older, which they are not after a
    plain `cp`.
    """

    def written(name: str) -> float:
        return (folder / name).stat().st_mtime if (folder / name).is_file() else math.nan

    derived = [
        name
        for name in ("results.csv", "tuned.toml")
        for copy in folder.glob(f"mlartifacts/*/artifacts/{name}")
        if (folder / name).is_file() and (folder / name).read_bytes() == copy.read_bytes()
    ]
    yield from derived
    notes = "".join(file.read_text(encoding="utf-8") for file in folder.glob("tracking/*.json"))
    noted = [int(time_ns) / 1e9 for time_ns in re.findall(r'\) (\d+)"', notes)]
    listed_at = written(OLD_LIST_FILE)
    is_noted = any(abs(time - listed_at) < _SAME_TIME_SECONDS for time in noted)
    if is_noted and listed_at - written("inputs/sweep.toml") > _SAME_TIME_SECONDS:
        for name in ("report.html", *listed_files):
            if 0 <= written(name) - listed_at < _SAME_TIME_SECONDS:
                yield name
        if "results.csv" in derived and 0 <= written("results.csv") - written("optuna.log") < 10:
            yield "optuna.log"


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _belongs_to_user(path: Path, our_checksums: list[str]) -> bool:
    return path.is_symlink() or (
        path.is_file() and _checksum(path.read_bytes()) not in our_checksums
    )


def _move_aside(folder: Path, names: list[str]) -> None:
    if not names:
        return
    places = (folder / KEPT_FOLDER / str(number) for number in count(1))
    kept = next(place for place in places if not place.exists())
    # Warn first, so that the user is told even if moving fails part way.
    warnings.warn(
        f"Moving {listed(names)} to {kept}: edited, yours, or written by an earlier release. "
        "Delete what you do not need from there.",
        InputWarning,
        stacklevel=2,
    )
    for name in names:
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).rename(kept / name)
