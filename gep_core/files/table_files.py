"""Opens the CSV files and workbooks that a file refers to, reading each from disk once."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gep_core.errors import InputError, suggestion
from gep_core.files.cells import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_TABLE_MEGABYTES,
    DecimalMark,
    Row,
    Sheet,
    too_many_cells,
)
from gep_core.files.table import HEADER_SEARCH_ROWS, Table, find_header, heading_count, heading_key
from gep_core.files.text import MEGABYTE, Text, decode, fold, read_bytes
from gep_core.paths import user_path

if TYPE_CHECKING:
    from gep_core.files.workbook import Workbook

_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"

# On a tie the earlier wins, so that a lone column of decimal commas stays one column.
SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}

_SEPARATOR_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)


class TableSource(BaseModel):
    """Where a table is, which rows to take, and how to read what the file leaves open."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    file: Annotated[str, Field(min_length=1)]
    sheet: str | None = None
    where: dict[str, Annotated[list[str], Field(min_length=1), _AS_LIST]] = {}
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
        path = user_path(source.file.replace("\\", "/"), self._folder)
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

    def _read(self, path: Path, encoding: str | None) -> "Text | Workbook":
        if (path, encoding) not in self._files:
            file = self._files[path, encoding] = _read_by_content(path, encoding)
            if isinstance(file, Text) and file.doubt:
                remedy = 'If that is wrong, set encoding = "cp1250" or the like beside `file`.'
                self.doubts.append(f"{path} {file.doubt} {remedy}")
        return self._files[path, encoding]

    def _split(self, text: Text, path: Path, wanted: frozenset[str]) -> Sheet:
        separator = _find_separator(text.content, wanted)
        key = (path, text.encoding, separator)
        if key not in self._sheets:
            self._sheets[key] = _read_csv(text, separator, path)
        return self._sheets[key]


def _read_by_content(path: Path, encoding: str | None) -> "Text | Workbook":
    data = read_bytes(path, MAX_TABLE_MEGABYTES)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"{path} is an old .xls workbook or has a password. Save it as plain .xlsx or CSV."
        )
    if not data.startswith(_ZIP_SIGNATURE):
        text = decode(data, path, encoding)
        lines = text.content.count("\n")
        if lines > MAX_ROWS or lines + max(map(text.content.count, SEPARATORS)) > MAX_CELLS:
            raise too_many_cells(path)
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


def _find_separator(text: str, wanted: frozenset[str]) -> str:
    """The one that Excel's `sep=` line names, else the one that brings out the wanted headings."""
    if declared := _SEPARATOR_LINE.match(text):
        return declared[1]
    head = text[:MEGABYTE]
    return max(SEPARATORS, key=lambda separator: _fitness(head, separator, wanted))


def _fitness(head: str, separator: str, wanted: frozenset[str]) -> tuple[int, int]:
    rows: list[Row] = []
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in islice(filter(any, reader), HEADER_SEARCH_ROWS):
            rows.append(Row(reader.line_num, cells))
    if not rows:
        return 0, 0
    header = rows[find_header(rows, wanted)]
    return heading_count(header, wanted), len(header.cells)


def _read_csv(text: Text, separator: str, path: Path) -> Sheet:
    content = text.content
    if declared := _SEPARATOR_LINE.match(content):
        content = content[declared.end() :]
    content = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', content, flags=re.MULTILINE)
    # Strict, or else a quote that is never closed would swallow the rows below it.
    reader = csv.reader(
        io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, number = [], 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path} row {number} cannot be split into cells ({error}). "
            "Look for a quote that is not closed."
        ) from None
    return Sheet(rows, encoding=text.encoding, separator=separator)
