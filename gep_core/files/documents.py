"""A table of keys and values as TOML, JSON, YAML or CSV, chosen by the file's suffix."""

import json
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import tomli_w
import yaml

from gep_core.errors import InputError, InputWarning
from gep_core.files.key_value_csv import format_csv, read_csv
from gep_core.files.text import read_text
from gep_core.files.toml import check_nesting, parse_toml, too_deep

MAX_PARAMETER_FILE_MEGABYTES = 1
SUFFIXES = (".toml", ".json", ".yaml", ".yml", ".csv")


class _PlainLoader(yaml.SafeLoader):
    """Refuses aliases, with which a tiny file can stand for a huge one, and repeated keys."""

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        if self.check_event(yaml.AliasEvent):
            raise ValueError("it uses an alias (*name); write the value out")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        return _without_repeats([(str(k), v) for k, v in self.construct_pairs(node, deep)])


class _PlainDumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# YAML 1.1 takes 1e-3 for text; people mean a number.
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
    if file.doubt:
        doubt = f"{path} {file.doubt} If that is wrong, save it as UTF-8."
        warnings.warn(doubt, InputWarning, stacklevel=2)
    text = file.content
    if kind == "toml":
        return parse_toml(text, path)
    if kind == "csv":
        return read_csv(path)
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
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(text.encode())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None


def _format(document: dict[str, Any], kind: str) -> str:
    if kind == "toml":
        return tomli_w.dumps(document)
    if kind == "json":
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    if kind == "yaml":
        return yaml.dump(document, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True)
    return format_csv(document)
