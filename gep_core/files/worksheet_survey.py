"""What must be known of a worksheet before calamine reads it.

Calamine allocates the whole rectangle up to the furthest cell, and shows errors and formulas
that were never calculated as empty cells, which would then take their defaults in silence.
"""

from functools import cache
from typing import IO
from xml.parsers import expat

from gep_core.files.sheet import MAX_CELLS, MAX_ROWS, too_many_cells

UNSAVED_FORMULA = "=(a formula with no saved value)"


def survey_worksheet(part: IO[bytes], source: str) -> dict[tuple[int, int], str]:
    """Refuses a sheet past the limits. Returns its faulty cells by row and column, from 1."""
    survey = _Survey(source)
    survey.parser.ParseFile(part)
    return survey.faults


class _Survey:
    def __init__(self, source: str) -> None:
        self.faults: dict[tuple[int, int], str] = {}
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
            self._watch(tag)

    def _enter_cell(self, attributes: dict[str, str]) -> None:
        self._cell_type = attributes.get("t", "n")
        if reference := attributes.get("r"):
            letters = reference.rstrip("0123456789")
            self._row, self._column = int(reference[len(letters) :]), _column_number(letters)
        else:
            self._column += 1

    def _extend(self) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            if self._height > MAX_ROWS or self._height * self._width > MAX_CELLS:
                raise too_many_cells(f"{self._source}, up to row {self._row:,},")

    def _watch(self, tag: str) -> None:
        place = (self._row, self._column)
        # A formula of type "str" may rightly give empty text.
        if tag == "f" and self._cell_type != "str":
            self.faults[place] = UNSAVED_FORMULA
        elif tag == "v" and (self._cell_type == "e" or place in self.faults):
            self.parser.CharacterDataHandler = self._take_value

    def _take_value(self, text: str) -> None:
        if self._cell_type == "e" and text.strip():
            self.faults[self._row, self._column] = text
        elif text.strip():
            self.faults.pop((self._row, self._column), None)


@cache
def _column_number(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError(f"no column is called {letters[:10]!r}")
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
