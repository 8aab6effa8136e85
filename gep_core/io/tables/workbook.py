"""Reads Excel workbooks with the calamine library, after checking that their size is safe."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gep_core.errors import InputError
from gep_core.io.tables.cells import (
    MAX_CELLS,
    MAX_ROWS,
    UNSAVED_FORMULA,
    Cell,
    Row,
    Sheet,
    too_many_cells,
)
from gep_core.io.text import MEGABYTE

MAX_UNPACKED_MEGABYTES = 200

_DAMAGED_FILE_ERRORS = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ExpatError,
    ElementTree.ParseError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class _Merge(NamedTuple):
    top: int
    bottom: int
    column: int


class Workbook:
    def __init__(self, data: bytes, path: Path) -> None:
        self._path = path
        self._sheets: dict[str, Sheet] = {}
        with self._refusing_damage():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            self._check_archive()
            self._parts = self._parts_by_sheet_name()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible_names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def sheet(self, name: str) -> Sheet:
        if name not in self._sheets:
            with self._refusing_damage():
                self._sheets[name] = self._read_sheet(name)
        return self._sheets[name]

    def _read_sheet(self, name: str) -> Sheet:
        check = _WorksheetCheck(f"{self._path} sheet {name!r}")
        with self._archive.open(self._parts[name]) as part:
            check.parser.ParseFile(part)
        values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        cells = {number: list(map(_cell, row)) for number, row in enumerate(values, start=1)}
        for (number, column), fault in check.faults.items():
            row = cells.setdefault(number, [])
            row.extend([""] * (column - len(row)))
            row[column - 1] = fault
        rows = (Row(number, cells[number]) for number in sorted(cells))
        filled = [row for row in rows if row.filled]
        merged = _fill_merged({row.number: cells[row.number] for row in filled}, check.merges)
        return Sheet(filled, name=name, merged=frozenset(merged))

    def _check_archive(self) -> None:
        unpacked = sum(member.file_size for member in self._archive.infolist())
        if unpacked > MAX_UNPACKED_MEGABYTES * MEGABYTE:
            raise InputError(
                f"{self._path} unpacks to {unpacked // MEGABYTE:,} MB, over the limit of "
                f"{MAX_UNPACKED_MEGABYTES} MB. Copy the table into a workbook of its own."
            )
        if "xl/workbook.xml" not in self._archive.namelist():
            raise InputError(f"{self._path} is not an .xlsx workbook. Save it as .xlsx or CSV.")
        if damaged := self._archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")

    def _parts_by_sheet_name(self) -> dict[str, str]:
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        book = ElementTree.fromstring(self._archive.read("xl/workbook.xml"))
        return {
            sheet.attrib["name"]: str(PurePosixPath("xl", targets[value])).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            # A panic in calamine's Rust code arrives as a BaseException whose class cannot be
            # imported, so it is recognised by name.
            if (
                not isinstance(error, _DAMAGED_FILE_ERRORS)
                and type(error).__name__ != "PanicException"
            ):
                raise
            raise InputError(
                f"{self._path} is a damaged workbook ({error}). Open it and save it again."
            ) from None


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _fill_merged(rows: dict[int, list[Cell]], merges: list[_Merge]) -> Iterator[tuple[int, int]]:
    """Copies each merged cell's value down, and yields the (row, column) of each copy.

    Rows with no cell of their own are skipped, since they belong to the record above.
    """
    for top, bottom, column in merges:
        if (value := Row(top, rows.get(top, ())).cell(column)) != "":
            for number in range(top + 1, bottom + 1):
                if column < len(rows.get(number, ())):
                    rows[number][column] = value
                    yield number, column


class _WorksheetCheck:
    """Scans a sheet's XML for its size, its merged cells, its errors and uncalculated formulas.

    Calamine allocates the whole rectangle up to the furthest cell, so the size is checked first. It
    also shows errors and uncalculated formulas as empty cells, which would silently get defaults.
    """

    def __init__(self, source: str) -> None:
        self.faults: dict[tuple[int, int], str] = {}
        self.merges: list[_Merge] = []
        self._merged_count = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self._source = source
        self._row = self._column = self._height = self._width = 0
        self._cell_type = ""

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.parser.CharacterDataHandler:
            self.parser.CharacterDataHandler = None
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._enter_cell(attributes)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag in ("v", "is", "f"):
            self._extend()
            self._check_for_fault(tag)
        elif tag == "mergeCell":
            self._add_merge(attributes["ref"])

    def _add_merge(self, reference: str) -> None:
        corners = reference.replace("$", "").split(":")
        (top, column), (bottom, _) = _position(corners[0]), _position(corners[-1])
        if (bottom := min(bottom, self._height)) > top:
            self.merges.append(_Merge(top, bottom, column - 1))
            self._merged_count += bottom - top
        if self._merged_count > MAX_CELLS:
            raise too_many_cells(self._source)

    def _enter_cell(self, attributes: dict[str, str]) -> None:
        self._cell_type = attributes.get("t", "n")
        if reference := attributes.get("r"):
            self._row, self._column = _position(reference)
        else:
            self._column += 1

    def _extend(self) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            if self._height > MAX_ROWS or self._height * self._width > MAX_CELLS:
                raise too_many_cells(f"{self._source}, up to row {self._row:,},")

    def _check_for_fault(self, tag: str) -> None:
        place = (self._row, self._column)
        # A formula of type "str" may validly give empty text, so it needs no saved value.
        if tag == "f" and self._cell_type != "str":
            self.faults[place] = UNSAVED_FORMULA
        elif tag == "v" and (self._cell_type == "e" or place in self.faults):
            self.parser.CharacterDataHandler = self._take_value

    def _take_value(self, text: str) -> None:
        if self._cell_type == "e" and text.strip():
            self.faults[self._row, self._column] = text
        elif text.strip():
            self.faults.pop((self._row, self._column), None)


def _position(reference: str) -> tuple[int, int]:
    """The row and the column of a reference such as `B7`, both counted from 1."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column_number(letters)


@cache
def _column_number(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError(f"no column is called {letters[:10]!r}")
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
