"""Opens the CSV files and workbooks that a file refers to, reading each from disk once."""

import csv
import glob
import io
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from gep_core.errors import InputError, suggestion
from gep_core.io.tables.cells import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_TABLE_MEGABYTES,
    DecimalMark,
    Row,
    Sheet,
    too_many_cells,
)
from gep_core.io.tables.selection import Settings, Test, select
from gep_core.io.tables.table import (
    HEADER_SEARCH_ROWS,
    Table,
    find_header,
    heading_count,
    heading_key,
)
from gep_core.io.text import MEGABYTE, Text, decode, read_bytes
from gep_core.support.names import fold
from gep_core.support.paths import user_path

if TYPE_CHECKING:
    from gep_core.io.tables.workbook import Workbook

MAX_FILES_OF_A_SERIES = 4_000

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"

# If two separators fit equally well the earlier wins, so that a single column of numbers with
# decimal commas is not split in two.
SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}

_SEPARATOR_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_COMMENT_WITH_QUOTES = re.compile(r'^#[^\d,;|\t\n"][^"\n]*".*', re.MULTILINE)


FileName = Annotated[str, Field(min_length=1)]


class TableSettings(Settings):
    """Which sheet and rows to read, and the encoding and decimal mark if they are not detected."""

    sheet: str | None = None
    where: dict[str, Test] = {}  # noqa: RUF012
    header: Annotated[bool, Field(strict=True)] = True
    encoding: str | None = None
    decimal: DecimalMark | None = None


class TableFiles:
    """Opens tables by file name, relative to `folder`, and caches the files.

    `frames` are tables in memory, each opened by its key as if that were a file name.
    """

    def __init__(self, folder: Path, frames: Mapping[str, Sheet] | None = None) -> None:
        self.doubts: list[str] = []
        self._folder = folder
        self._frames = frames or {}
        self._files: dict[tuple[Path, str | None], Text | Workbook] = {}
        self._sheets: dict[tuple[Path, str, str], Sheet] = {}

    def open(
        self,
        file: str,
        source: TableSettings,
        required: Iterable[str],
        optional: Iterable[str] = (),
        likely_sheet: str | None = None,
    ) -> Table:
        """Opens a table, and keeps the rows that `source.where` selects.

        The `required` and `optional` headings serve to find the header. If several sheets have the
        required ones, that named `likely_sheet` is taken.
        """
        table = self._open(file, source, required, optional, likely_sheet)
        select(table, source.where)
        return table

    def open_joined(self, patterns: list[str], source: TableSettings, required: list[str]) -> Table:
        """Joins all files that match the names or wildcard patterns into one table."""
        names = list(dict.fromkeys(name for each in patterns for name in self._matches(each)))
        if len(names) == 1:
            return self.open(names[0], source, required)
        label = str(self._path(patterns[0])) + f" (and {len(patterns) - 1} more)" * (
            len(patterns) > 1
        )
        self._check_size(names, label, source.encoding)
        table, *others = tables = [self._open(name, source, required) for name in names]
        rows = []
        for each in tables:
            for heading in (*required, *source.where):
                each.column(heading)
            rows += _under_headings(each, table.keys)
        table.rows, table.label, table.path = rows, label, Path(label)
        table.warnings += [warning for each in others for warning in each.warnings]
        select(table, source.where)
        return table

    def sheet_names(self, file: str) -> list[str]:
        book = self._read(self._path(self._matches(file)[0]), None)
        return [] if isinstance(book, Text) else book.visible_names

    def _path(self, file: str) -> Path:
        return user_path(file.replace("\\", "/"), self._folder)

    def _matches(self, pattern: str) -> list[str]:
        """The files that match a pattern, sorted so that load-2 comes before load-10."""
        if not re.search(r"[*?]", pattern) or pattern in self._frames:
            return [pattern]
        wild = str(user_path(pattern.replace("\\", "/"))).replace("[", "[[]")
        found = list(islice(glob.iglob(wild, root_dir=self._folder), MAX_FILES_OF_A_SERIES + 1))  # noqa: PTH207
        if not found:
            raise InputError(f"{self._path(pattern)}: no file has such a name. Check the pattern.")
        return sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))

    def _check_size(self, names: list[str], label: str, encoding: str | None) -> None:
        """Applies the size limits of one file to all the files of a series together."""
        paths = list(map(self._path, names))
        size = sum(path.stat().st_size for path in paths if path.is_file())
        if len(names) > MAX_FILES_OF_A_SERIES or size > MAX_TABLE_MEGABYTES * MEGABYTE:
            raise InputError(
                f"{label} is more than the limit of {MAX_FILES_OF_A_SERIES:,} files or "
                f"{MAX_TABLE_MEGABYTES} MB in all. Name fewer files."
            )
        files = [self._read(path, encoding) for path in paths]
        _check_cell_count([file.content for file in files if isinstance(file, Text)], label)

    def _open(
        self,
        name: str,
        source: TableSettings,
        required: Iterable[str],
        optional: Iterable[str] = (),
        likely_sheet: str | None = None,
    ) -> Table:
        if name in self._frames:
            return Table(Path(name), self._frames[name], frozenset(), source.decimal)
        path = self._path(name)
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
        return Table(path, sheet, wanted, source.decimal, source.header)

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
        _check_cell_count([text.content], path)
        return text

    from gep_core.io.tables.workbook import Workbook

    return Workbook(data, path)


def _check_cell_count(texts: list[str], source: object) -> None:
    lines = sum(text.count("\n") for text in texts)
    if lines > MAX_ROWS or lines + sum(max(map(t.count, SEPARATORS)) for t in texts) > MAX_CELLS:
        raise too_many_cells(source)


def _under_headings(table: Table, keys: list[str]) -> list[Row]:
    """The table's rows, with their cells reordered to match `keys`, another file's headings."""
    name = table.path.name
    if table.keys == keys:
        return [Row(row.number, row.cells, name) for row in table.rows]
    order = [table.keys.index(key) if key in table.keys else None for key in keys]
    return [
        Row(row.number, ["" if column is None else row.cell(column) for column in order], name)
        for row in table.rows
    ]


def _named_sheet(book: "Workbook", name: str, path: Path) -> Sheet:
    matches = [each for each in book.names if fold(each) == fold(name)]
    if not matches:
        raise InputError(f"{path} has no sheet {name!r}. {suggestion(name, book.names)}")
    return book.sheet(name if name in matches else matches[0])


def _find_sheet(book: "Workbook", needed: frozenset[str], likely: str | None, path: Path) -> Sheet:
    """The sheet with most of the needed headings. Of several, the one that is named `likely`."""
    sheets = [sheet for sheet in map(book.sheet, book.visible_names) if sheet.rows]
    if not sheets:
        raise InputError(f"{path} has no visible sheet with anything in it. Set `sheet`.")
    counts = [heading_count(s.rows[find_header(s.rows, needed)], needed) for s in sheets]
    complete = [s.name for s, n in zip(sheets, counts, strict=True) if n == max(*counts, 1)]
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
    """The separator in Excel's `sep=` line, or else the one that finds most wanted headings."""
    if declared := _SEPARATOR_LINE.match(text):
        return declared[1]
    head = _without_stray_quotes(text[:MEGABYTE])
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


def _without_stray_quotes(text: str) -> str:
    """Replaces unclosed quotes in comment lines, which would make one cell of the rows below."""
    return _COMMENT_WITH_QUOTES.sub(_unquoted_if_open, text) if "#" in text else text


def _unquoted_if_open(line: re.Match[str]) -> str:
    for separator in SEPARATORS:
        try:
            list(csv.reader([line[0]], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return line[0].replace('"', "'")
    return line[0]


def _read_csv(text: Text, separator: str, path: Path) -> Sheet:
    content = _without_stray_quotes(text.content)
    if declared := _SEPARATOR_LINE.match(content):
        content = content[declared.end() :]
    content = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', content, flags=re.MULTILINE)
    # In strict mode an unclosed quote is an error, and does not make one cell of the rows below.
    reader = csv.reader(
        io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, number = [], 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append(Row(number, tuple(cells)))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path} row {number} cannot be split into cells ({error}). "
            "Look for a quote that is not closed."
        ) from None
    return Sheet(rows, encoding=text.encoding, separator=separator)
