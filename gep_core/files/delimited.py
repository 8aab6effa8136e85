"""CSV and its relatives."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gep_core.errors import InputError
from gep_core.files.header import HEADER_SEARCH_ROWS, find_header, heading_count
from gep_core.files.sheet import MAX_CELLS, MAX_ROWS, Row, Sheet, too_many_cells
from gep_core.files.text import MEGABYTE, Text

# On a tie the earlier wins, so that a lone column of decimal commas stays one column.
SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}

_SEPARATOR_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)


def check_size(text: str, path: Path) -> None:
    line_count = text.count("\n")
    if line_count > MAX_ROWS or line_count + max(map(text.count, SEPARATORS)) > MAX_CELLS:
        raise too_many_cells(path)


def find_separator(text: str, wanted: frozenset[str]) -> str:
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


def read_delimited(text: Text, separator: str, path: Path) -> Sheet:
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
