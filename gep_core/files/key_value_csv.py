"""Parameter sets as CSV: a row for each key, and a column for each set.

`params.population` is a key within a table and `scenarios.1` an item of a list. Text that a
spreadsheet would take for a formula or a number begins with an apostrophe.
"""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gep_core.files.names import fold
from gep_core.files.numbers import is_number, readings
from gep_core.files.table import Table
from gep_core.files.table_files import TableFiles, TableSource
from gep_core.files.validation import brief, refusal

_TRUTH = {"true": True, "false": False}


def format_csv(document: dict[str, Any]) -> str:
    shared = {key: value for key, value in document.items() if key != "sets"}
    sets = [dict(_flatten(shared | each)) for each in document.get("sets", [{}])]
    keys = list(dict.fromkeys(key for each in sets for key in each))
    groups = [key.partition(".")[0] for key in keys]
    keys.sort(key=lambda key: groups.index(key.partition(".")[0]))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["key", *(f"value_{n}" if n > 1 else "value" for n in range(1, len(sets) + 1))])
    writer.writerows([key, *(each.get(key, "") for each in sets)] for key in keys)
    return text.getvalue()


def _flatten(table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, list):
            value = dict(enumerate(value, start=1))
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", _format(item)) for inner, item in value.items())
        else:
            yield key, _format(value)


def _format(value: object) -> str:
    if isinstance(value, str):
        is_plain = value[:1].isalpha() and value.lower() not in _TRUTH
        return value if is_plain else f"'{value}"
    text = str(value).lower()
    # A fourth decimal keeps 1.125 from being taken for 1,125 where commas are decimal marks.
    return f"{text}0" if len(set(readings(text).values())) > 1 else text


def read_csv(path: Path) -> dict[str, Any]:
    table = TableFiles(path.parent).open(TableSource(file=path.name), ["key", "value"])
    columns = [table.column("value")]
    columns += [c for c, key in enumerate(table.keys) if re.fullmatch(r"value_\d+", key)]
    table.settle_decimal_mark(row.cell(column) for row in table.rows for column in columns)
    mistakes: list[str] = []
    sets = [_read_set(table, column, mistakes) for column in columns]
    if mistakes:
        raise refusal(path, mistakes)
    if len(sets) == 1:
        return sets[0]
    versions = [each.pop("format_version", 1) for each in sets]
    return {"format_version": versions[0], "sets": sets}


def _read_set(table: Table, column: int, mistakes: list[str]) -> dict[str, Any]:
    key_column = table.column("key")
    plain: dict[str, Any] = {}
    groups: dict[str, dict[str, Any]] = {"params": {}}
    for row in table.rows:
        if not (text := str(row.cell(column))):
            continue
        key, _, inner = row.text(key_column).partition(".")
        target, name = (groups.setdefault(fold(key), {}), inner) if inner else (plain, fold(key))
        if name in target:
            mistakes.append(f"row {row.number} gives {brief(name)} again. Keep one.")
        try:
            target[name] = _parse(text, table)
        except ValueError:
            mistakes.append(f"row {row.number} = {brief(text)}: is unclear. Write 1200 or 1.2.")
    return {key: _list_if_numbered(group) for key, group in groups.items()} | plain


def _list_if_numbered(group: dict[str, Any]) -> object:
    return list(group.values()) if group and all(map(str.isdecimal, group)) else group


def _parse(text: str, table: Table) -> object:
    if text.startswith("'"):
        return text[1:]
    if not is_number(text):
        return _TRUTH.get(text.lower(), text)
    return int(text) if re.fullmatch(r"-?\d+", text) else table.number(text)
