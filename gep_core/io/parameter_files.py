"""Reads and writes parameter files as TOML, JSON, YAML or CSV, according to the suffix.

A CSV file has a row for each key and a column for each parameter set. The key `params.population`
is an entry of a table, and `scenarios.1` an item of a list. Text that a spreadsheet would take for
a formula or a number begins with an apostrophe. TOML and CSV have no null, so None is written `[]`.
"""

import csv
import io
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
import yaml

from gep_core.errors import InputError, InputWarning
from gep_core.io.tables.cells import is_number, readings
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import TableFiles, TableSettings
from gep_core.io.text import read_text
from gep_core.io.toml import check_nesting, parse_toml, too_deep
from gep_core.io.validation import brief, refusal
from gep_core.support.atomic import write_atomically
from gep_core.support.names import fold
from gep_core.support.paths import writing_to

MAX_PARAMETER_FILE_MEGABYTES = 1
SUFFIXES = (".toml", ".json", ".yaml", ".yml", ".csv")

_TRUTH = {"true": True, "false": False}


class _PlainLoader(yaml.SafeLoader):
    """Refuses repeated keys, and aliases, with which a tiny file can expand to a huge one."""

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        if self.check_event(yaml.AliasEvent):
            raise ValueError("it uses an alias (*name); write the value out")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        return _without_repeats([(str(k), v) for k, v in self.construct_pairs(node, deep)])


class _PlainDumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# YAML 1.1 reads 1e-3 as text, but people mean a number.
for _side in (_PlainLoader, _PlainDumper):
    _side.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), "+-0123456789"
    )


def document_format(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name must end in .toml, .json, .yaml or .csv.")
    return "yaml" if suffix == ".yml" else suffix[1:]


def read_document(path: Path) -> dict[str, Any]:
    kind = document_format(path)
    file = read_text(path, MAX_PARAMETER_FILE_MEGABYTES)
    for doubt in file.warnings(path):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    text = file.content
    if kind == "toml":
        return parse_toml(text, path)
    if kind == "csv":
        return _read_csv(path)
    try:
        if kind == "json":
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            document = yaml.load(text, _PlainLoader)
    except RecursionError:
        raise too_deep(path) from None
    except (ValueError, KeyError, AttributeError, yaml.YAMLError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())[:300]
        raise InputError(f"{path} is not valid {kind.upper()}: {cause}. Mend it there.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no table of keys and values. Export it again.")
    check_nesting(document, path)
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} is given {count} times")
    return dict(pairs)


def write_document(document: dict[str, Any], path: Path) -> None:
    """Replaces `path` in one step, so that a failure leaves an earlier file whole."""
    text = _format(document, document_format(path))
    with writing_to(path):
        write_atomically(path, text)


def _format(document: dict[str, Any], kind: str) -> str:
    if kind == "toml":
        return tomli_w.dumps(_without_none(document))
    if kind == "json":
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    if kind == "yaml":
        return yaml.dump(document, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True)
    return _format_csv(document)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_none, value))
    return [] if value is None else value


def _format_csv(document: dict[str, Any]) -> str:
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
            yield from ((f"{key}.{inner}", _csv_cell(item)) for inner, item in value.items())
        else:
            yield key, _csv_cell(value)


def _csv_cell(value: object) -> str:
    if value is None:
        return "[]"
    if isinstance(value, str):
        is_plain = value[:1].isalpha() and value.lower() not in _TRUTH
        return value if is_plain else f"'{value}"
    text = str(value).lower()
    # A fourth decimal keeps 1.125 from being taken for 1,125 where commas are decimal marks.
    return f"{text}0" if len(set(readings(text).values())) > 1 else text


def _read_csv(path: Path) -> dict[str, Any]:
    table = TableFiles(path.parent).open(path.name, TableSettings(), ["key", "value"])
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
        if not name:
            mistakes.append(f"row {row.number} has a value but no key. Fill it in.")
        elif name in target:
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
    if text == "[]":
        return None
    if not is_number(text):
        return _TRUTH.get(text.lower(), text)
    return int(text) if re.fullmatch(r"-?\d+", text) else table.number(text)
