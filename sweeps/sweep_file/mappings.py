"""A sweep that a program gives as a mapping, turned into the text of a sweep file."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import tomli_w

from gep_core.errors import InputError
from gep_core.io.validation import brief
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm
from gep_core.search.parameter_sets import ParameterSet
from sweeps.sweep_file.scenarios import copy_path

SCENARIO_KEYS = ("tune.scenarios", "compare.scenarios")


class WrittenSweep(NamedTuple):
    text: str
    given: dict[str, Scenario | ParameterSet]
    """The objects in the mapping, by the file names that stand for them in the text."""


def write_mapping(mapping: Mapping[str, object]) -> WrittenSweep:
    given: dict[str, Scenario | ParameterSet] = {}
    return WrittenSweep(tomli_w.dumps(_table(mapping, "", given)), given)


def _table(
    mapping: Mapping[str, object], key: str, given: dict[str, Scenario | ParameterSet]
) -> dict[str, object]:
    """Converts a mapping to a TOML table. Keys whose value is None are left out."""
    return {
        str(name): _plain(value, f"{key}.{name}".lstrip("."), given)
        for name, value in mapping.items()
        if value is not None
    }


def _plain(value: object, key: str, given: dict[str, Scenario | ParameterSet]) -> object:
    if isinstance(value, Scenario) and key in SCENARIO_KEYS:
        if given.setdefault(copy_path(value), value) != value:
            raise InputError(
                f"{key}: two different scenarios are named {value.name!r}. Give each its own name, "
                "with replace(name=...)."
            )
        return copy_path(value)
    if isinstance(value, ParameterSet) and (key == "tune.start_from" or key.endswith(".params")):
        given[name := f"set {len(given) + 1} ({value.algorithm})"] = value
        return name
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return _table(value, key, given)
    if isinstance(value, Algorithm):
        raise InputError(
            f"{key} is an Algorithm, which cannot reach the workers. Save its code in a file, and "
            'give {"source": "FILE.py"}.'
        )
    if isinstance(value, Iterable) and not isinstance(value, Scenario | ParameterSet | set | bytes):
        return [_plain(item, key, given) for item in value]
    raise InputError(
        f"{key} is {brief(value)}, which a sweep file could not hold. Give text, a number, a list "
        "or a mapping."
    )
