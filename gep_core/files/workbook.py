"""Excel workbooks. Calamine reads the values, once the file is known to be of a safe size."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gep_core.errors import InputError
from gep_core.files.sheet import Cell, Row, Sheet
from gep_core.files.text import MEGABYTE
from gep_core.files.worksheet_survey import survey_worksheet

MAX_UNPACKED_MEGABYTES = 200

_DAMAGE = (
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
                self._sheets[name] = Sheet(self._read_rows(name), name=name)
        return self._sheets[name]

    def _read_rows(self, name: str) -> list[Row]:
        with self._archive.open(self._parts[name]) as part:
            faults = survey_worksheet(part, f"{self._path} sheet {name!r}")
        grid = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        cells = {number: list(map(_cell, row)) for number, row in enumerate(grid, start=1)}
        for (number, column), fault in faults.items():
            row = cells.setdefault(number, [])
            row.extend([""] * (column - len(row)))
            row[column - 1] = fault
        rows = (Row(number, cells[number]) for number in sorted(cells))
        return [row for row in rows if row.filled]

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
            # A panic in calamine's Rust arrives as a BaseException that cannot be imported.
            if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
                raise
            raise InputError(
                f"{self._path} is a damaged workbook ({error}). Open it and save it again."
            ) from None


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)
