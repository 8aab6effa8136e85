"""A user's Python file and those listed with it: read once, and then sent to the workers."""

import hashlib
import io
import os
import tokenize
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from gep_core.errors import InputError
from gep_core.io.text import MEGABYTE, read_bytes
from gep_core.support.paths import require_decodable, user_path

MOST_CODE_BYTES = 1_000_000
MOST_LISTED_MEGABYTES = 100
MOST_LISTED_FILES = 1_000


@dataclass(frozen=True)
class OwnFiles:
    """Paths are absolute, on the machine that read the files."""

    path: Path
    code: str
    base: Path
    """The folder from which the user listed the other files."""
    digests: tuple[tuple[str, str], ...] = ()
    """Each listed file's name as seen from `path`'s folder, and its digest."""
    contents: tuple[bytes, ...] = field(default=(), compare=False, repr=False)

    @property
    def listed(self) -> list[Path]:
        return [_plain(self.path.parent / name) for name, _ in self.digests]

    @property
    def has_data(self) -> bool:
        return any(not name.endswith(".py") for name, _ in self.digests)

    @property
    def top(self) -> Path:
        """The innermost folder that holds all the files."""
        return Path(os.path.commonpath([self.base, self.path.parent, *self.listed]))

    def stamps(self) -> tuple[object, ...]:
        """A value that changes when a listed file does, and is quicker to get than a digest."""
        return tuple(map(stamp, self.listed))

    def are_in_place(self) -> bool:
        """Whether this machine has the files at the same paths, unedited."""
        try:
            return _read_code(self.path) == self.code and all(
                _digest(file, read_bytes(file, MOST_LISTED_MEGABYTES)) == digest
                for file, (_, digest) in zip(self.listed, self.digests, strict=True)
            )
        except InputError:
            return False

    def copy_to(self, folder: Path) -> Self:
        """Writes the files below the folder, keeping their places relative to each other."""
        path, base = (folder / old.relative_to(self.top) for old in (self.path, self.base))
        copy = replace(self, path=path, base=base)
        encoding, _ = tokenize.detect_encoding(io.BytesIO(self.code.encode()).readline)
        base.mkdir(parents=True, exist_ok=True)
        contents = (self.code.encode(encoding), *self.contents)
        for file, content in zip((path, *copy.listed), contents, strict=True):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        return copy


def read_own_files(source: str, folder: Path, names: Sequence[str] = ()) -> OwnFiles:
    """`source` is relative to `folder`, and `names` to the source's folder or else to `folder`."""
    given = user_path(source, folder)
    code = _read_code(given)
    require_decodable(Path(given.name), "Rename it")
    path = given.parent.resolve() / given.name
    if not names:
        return OwnFiles(path, code, path.parent)
    base = _find_base(source, folder, names)
    files = sorted({file for name in names for file in _expand(name, base)} - {path})
    size = sum(file.stat().st_size for file in files)
    if len(files) > MOST_LISTED_FILES or size > MOST_LISTED_MEGABYTES * MEGABYTE:
        raise InputError(
            f"files lists {size / MEGABYTE:,.0f} MB in {len(files):,} files, and the limits are "
            f"{MOST_LISTED_MEGABYTES} MB and {MOST_LISTED_FILES:,}. Leave large data out, and open "
            "it by a full path that every node has."
        )
    contents = tuple(read_bytes(file, MOST_LISTED_MEGABYTES) for file in files)
    digests = tuple(
        (name_from(path.parent, file), _digest(file, content))
        for file, content in zip(files, contents, strict=True)
    )
    return OwnFiles(path, code, base, digests, contents)


def name_from(folder: Path, file: Path) -> str:
    return Path(os.path.relpath(file, folder)).as_posix()


def stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _read_code(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_CODE_BYTES:
            raise InputError(
                f"{path} is over {MOST_CODE_BYTES:,} bytes. Move its data to a file beside it."
            )
        with tokenize.open(path) as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not UTF-8 text, as Python needs. Save it as UTF-8.") from None


def _find_base(source: str, folder: Path, names: Sequence[str]) -> Path:
    """The first folder with all the files, on the way up from the source's folder to `folder`."""
    written = user_path(source)
    steps = [written.parent, Path()] if written.is_absolute() else written.parents
    bases = [user_path(step, folder).resolve() for step in steps]
    missing = [[name for name in names if not user_path(name, base).exists()] for base in bases]
    if [] in missing:
        return bases[missing.index([])]
    fewest = min(missing, key=len)
    raise InputError(
        f"files lists {', '.join(map(repr, fewest))}: no such file. Give all their "
        f"paths from the folder of {written.name}, or all from that of the sweep file."
    )


def _expand(name: str, base: Path) -> Iterator[Path]:
    """The file itself, or all those in a folder except hidden ones and Python's caches."""
    path = _plain(user_path(name, base))
    if user_path(name).is_absolute():
        path = path.parent.resolve() / path.name
        if not path.is_relative_to(base):
            raise InputError(
                f"files lists {name!r}, a full path, which no copy can have. Move it beside the "
                "algorithm, or leave it out and see that every node has it."
            )
    below = [
        file
        for file in path.rglob("*")
        if not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]
    if not (files := [file for file in (path, *below) if file.is_file()]):
        raise InputError(f"files lists {name!r}, which holds no file. Leave it out.")
    for file in files:
        require_decodable(Path(name_from(base, file)), "Rename it")
        yield file


def _plain(path: Path) -> Path:
    """Resolves `..` but not links, since the code opens a link by its own name."""
    return Path(os.path.normpath(path))


def _digest(file: Path, content: bytes) -> str:
    """Line ends change the digest of a data file, but not that of a Python file."""
    text = content.replace(b"\r\n", b"\n") if file.suffix == ".py" else content
    return hashlib.sha256(text).hexdigest()[:16]
