"""Opens the tables that a file refers to, reading each from disk once."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gep_core.errors import InputError, suggestion
from gep_core.files.delimited import check_size, find_separator, read_delimited
from gep_core.files.header import find_header, heading_count, heading_key
from gep_core.files.names import fold
from gep_core.files.numbers import DecimalMark
from gep_core.files.sheet import MAX_TABLE_MEGABYTES, Sheet
from gep_core.files.table import Table
from gep_core.files.text import Text, decode, read_bytes

if TYPE_CHECKING:
    from gep_core.files.workbook import Workbook

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


class TableSource(BaseModel):
    """Where a table is, which rows to take, and how to read what the file leaves open."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    file: Annotated[str, Field(min_length=1)]
    sheet: str | None = None
    where: dict[str, Annotated[list[str], Field(min_length=1), BeforeValidator(_as_list)]] = {}
    encoding: str | None = None
    decimal: DecimalMark | None = None


class TableFiles:
    def __init__(self, folder: Path) -> None:
        self.doubts: list[str] = []
        self._folder = folder
        self._files: dict[tuple[Path, str | None], Text | Workbook] = {}
        self._sheets: dict[tuple[Path, str, str], Sheet] = {}

    def open(
        self,
        source: TableSource,
        required: Iterable[str],
        optional: Iterable[str] = (),
        likely_sheet: str | None = None,
    ) -> Table:
        """The table under the header that has these headings, with the rows that are asked for."""
        path = self._path(source.file)
        needed = frozenset(map(heading_key, [*required, *source.where]))
        wanted = needed.union(map(heading_key, optional))
        file = self._read(path, source.encoding)
        if isinstance(file, Text):
            if source.sheet is not None:
                raise InputError(f"{path} is a text file and has no sheets. Leave `sheet` out.")
            sheet = self._split(file, path, wanted)
        else:
            sheet = (
                _find_sheet(file, needed, likely_sheet, path)
                if source.sheet is None
                else _named_sheet(file, source.sheet, path)
            )
        table = Table(path, sheet, wanted, source.decimal)
        table.select(source.where)
        return table

    def _path(self, name: str) -> Path:
        return self._folder / name.replace("\\", "/")

    def _read(self, path: Path, encoding: str | None) -> "Text | Workbook":
        if (path, encoding) not in self._files:
            file = self._files[path, encoding] = _read_by_content(path, encoding)
            if isinstance(file, Text) and file.doubt:
                remedy = 'If that is wrong, set encoding = "cp1250" or the like beside `file`.'
                self.doubts.append(f"{path} {file.doubt} {remedy}")
        return self._files[path, encoding]

    def _split(self, text: Text, path: Path, wanted: frozenset[str]) -> Sheet:
        separator = find_separator(text.content, wanted)
        key = (path, text.encoding, separator)
        if key not in self._sheets:
            self._sheets[key] = read_delimited(text, separator, path)
        return self._sheets[key]


def _read_by_content(path: Path, encoding: str | None) -> "Text | Workbook":
    data = read_bytes(path, MAX_TABLE_MEGABYTES)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"{path} is an old .xls workbook or has a password. Save it as plain .xlsx or CSV."
        )
    if not data.startswith(_ZIP_SIGNATURE):
        text = decode(data, path, encoding)
        check_size(text.content, path)
        return text

    from gep_core.files.workbook import Workbook

    return Workbook(data, path)


def _named_sheet(book: "Workbook", name: str, path: Path) -> Sheet:
    matches = [each for each in book.names if fold(each) == fold(name)]
    if not matches:
        raise InputError(f"{path} has no sheet {name!r}. {suggestion(name, book.names)}")
    return book.sheet(name if name in matches else matches[0])


def _find_sheet(book: "Workbook", needed: frozenset[str], likely: str | None, path: Path) -> Sheet:
    """The only sheet with the needed headings or, of several, the one with the likely name."""
    sheets = [sheet for sheet in map(book.sheet, book.visible_names) if sheet.rows]
    if not sheets:
        raise InputError(f"{path} has no visible sheet with anything in it. Set `sheet`.")
    counts = [heading_count(s.rows[find_header(s.rows, needed)], needed) for s in sheets]
    complete = [s.name for s, count in zip(sheets, counts, strict=True) if count == len(needed)]
    for name in filter(None, complete):
        if fold(name).removesuffix("s") == likely:
            return book.sheet(name)
    if len(complete) > 1:
        raise InputError(
            f"{path} has these columns on several sheets: {', '.join(map(repr, complete))}. "
            f"Pick one, as in sheet = {complete[0]!r}."
        )
    return sheets[counts.index(max(counts))]
