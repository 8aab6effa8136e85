"""From a path to text, whatever the encoding and the line ends."""

import codecs
import re
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gep_core.errors import InputError, suggestion
from gep_core.files.code_pages import likely_code_page

MEGABYTE = 1_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Text(NamedTuple):
    content: str
    encoding: str
    is_guess: bool

    @property
    def doubt(self) -> str | None:
        """What to tell the user if the encoding is a guess, with a word by which to judge it."""
        if not self.is_guess:
            return None
        letter = re.search(r"[^\x00-\x7f]", self.content)
        start = letter.start() if letter else 0
        before = re.split(r"\W", self.content[max(start - 20, 0) : start])[-1]
        after = re.split(r"[\n\t,;\"]", self.content[start : start + 20])[0]
        return f"is not UTF-8 and was read as {self.encoding}, which gives {before + after!r}."


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    """A file's bytes. Never reads past the limit, so that an endless file is refused too."""
    try:
        with path.open("rb") as file:
            chunks = iter(partial(file.read, MEGABYTE), b"")
            data = b"".join(islice(chunks, max_megabytes + 1))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file. {_remedy_for_missing(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Check its name and rights.") from None
    if len(data) > max_megabytes * MEGABYTE:
        raise InputError(
            f"{path} is larger than the limit of {max_megabytes} MB. Keep only what is needed."
        )
    return data


def _remedy_for_missing(path: Path) -> str:
    remedy = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
    return remedy if remedy.startswith("Did you mean") else "Check the path."


def decode(data: bytes, path: Path, encoding: str | None = None) -> Text:
    """Decodes by the byte-order mark, else by `encoding`, else by what the bytes look like."""
    known = _marked_encoding(data) or encoding or _unicode_encoding(data)
    chosen = known or _guess_code_page(data, path)
    try:
        content = data.decode(chosen)
    except UnicodeError as error:
        raise InputError(f"{path} is not {chosen} text ({error}). Save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: encoding = {chosen!r} is unknown. Use a name such as 'utf-8' or 'cp1250'."
        ) from None
    if "\0" in content:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8.")
    content = content.lstrip("\ufeff").rstrip("\x1a")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), chosen, is_guess=not known)


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unicode_encoding(data: bytes) -> str | None:
    head = data[:4096]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(data: bytes, path: Path) -> str:
    as_utf8 = data[:MEGABYTE].decode("utf-8", "replace")
    # Only whole words tell: in the East Asian code pages many pairs of bytes pass for UTF-8.
    words = re.findall(r"[^\x00-\x7f]+", as_utf8)
    damaged = sum(word.count("\ufffd") for word in words)
    intact = sum(len(word) for word in words if "\ufffd" not in word)
    if 0 < damaged < intact:
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(
            f"{path} is UTF-8 but for line {line}, which has a letter in another encoding. "
            "Type it again and save the file as UTF-8."
        )
    return likely_code_page(data)


def read_text(path: Path, max_megabytes: int, encoding: str | None = None) -> Text:
    return decode(read_bytes(path, max_megabytes), path, encoding)
