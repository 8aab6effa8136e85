"""Reads TOML files, within limits on size and nesting."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gep_core.errors import InputError
from gep_core.io.text import read_text
from gep_core.support.paths import user_path

MAX_DOCUMENT_MEGABYTES = 5
MAX_NESTING = 20

# tomllib's time and memory grow with the square of the number of parts in a dotted key, so very
# long keys are refused before parsing.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}){{{MAX_NESTING}}}", re.MULTILINE)


def read_toml(path: str | Path) -> dict[str, Any]:
    """Reads a TOML file in any usual encoding. A syntax error is an InputError with the line."""
    return parse_toml(read_text(user_path(path), MAX_DOCUMENT_MEGABYTES).content, path)


def parse_toml(text: str, source: str | Path) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise too_deep(source)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source} is not valid TOML: {error}.{_advice(text, error)}") from None
    check_nesting(document, source)
    return document


def _advice(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return " Look for a bracket or a quote that is not closed."
    line = text.split("\n")[int(place[1]) - 1].strip()
    if "\\" in line:
        remedy = "Write paths with / or in 'single quotes'."
    elif "%" in line:
        remedy = "Write a share as a fraction: 0.07 for 7%."
    elif "overwrite" in str(error) or "twice" in str(error):
        remedy = "Give each key and each table once."
    else:
        remedy = 'Write key = value, with text in "straight quotes" and numbers as in 1200.5.'
    return f"\n  {line[:120]!r}\n  {remedy}"


def check_nesting(document: object, source: str | Path) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [child for node in level for child in _children(node)]
    if level:
        raise too_deep(source)


def _children(node: object) -> list[object]:
    if isinstance(node, dict):
        return list(node.values())
    return node if isinstance(node, list) else []


def too_deep(source: str | Path) -> InputError:
    return InputError(f"{source} nests deeper than the limit of {MAX_NESTING} levels. Flatten it.")
