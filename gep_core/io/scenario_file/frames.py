"""Builds a scenario from DataFrames and Series, with the same readers that files go through."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gep_core.errors import InputError, InputWarning
from gep_core.io.scenario_file.loading import read_document
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.io.scenario_file.replacing import plain_data
from gep_core.io.tables.cells import MAX_CELLS, MAX_ROWS, Cell, Row, Sheet, too_many_cells
from gep_core.io.tables.table import heading_key
from gep_core.scenario.plants import Plant
from gep_core.scenario.schema import Scenario

_SOURCE = "Scenario.from_frames"


def from_frames(
    plants: object, candidates: object, load: object, profiles: object, keys: dict[str, Any]
) -> Scenario:
    """See `Scenario.from_frames`."""
    frames = _Frames()
    tables = {"existing": ("plants", plants), "candidate": ("candidates", candidates)}
    document = {"name": "scenario"} | plain_data({k: v for k, v in keys.items() if k not in tables})
    for key, (argument, table) in tables.items():
        entries = [*_listed(table), *_listed(keys.get(key))]
        names = (
            [argument] if len(entries) == 1 else [f"{argument}[{n}]" for n in range(len(entries))]
        )
        document[key] = list(map(frames.plants, entries, names))
    if load is not None and isinstance(demand := document.setdefault("demand", {}), dict):
        if demand.get("hourly") is not None:
            raise InputError(f"{_SOURCE}: load and demand.hourly are both given. Keep one.")
        demand["hourly"] = frames.series(load, "load")
    if not isinstance(profiles, Mapping | pd.DataFrame | None):
        raise InputError(
            f"{_SOURCE}: profiles is {_kind(profiles)}. Give a DataFrame, or a dictionary of "
            "Series, with an entry for each plant's name or profile_column."
        )
    references = {
        str(name): frames.series(series, f"profiles[{name!r}]")
        for name, series in (() if profiles is None else profiles.items())
    }
    reading = read_document(ResolvedFile(document, Path(), frames.sheets, references), _SOURCE)
    for warning in reading.warnings:
        warnings.warn(warning, InputWarning, stacklevel=3)
    return reading.scenario


class _Frames:
    """Stores each frame as a sheet, and returns the `{"file": ...}` entry that refers to it."""

    def __init__(self) -> None:
        self.sheets: dict[str, Sheet] = {}

    def plants(self, entry: object, name: str) -> object:
        if isinstance(entry, Plant) or (isinstance(entry, Mapping) and "frame" not in entry):
            return plain_data(entry)
        frame, settings = _split(entry)
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{_SOURCE}: {name} is {_kind(frame)}. Give a DataFrame.")
        has_names = "name" in settings or "name" in map(heading_key, map(str, frame.columns))
        is_named = any(each is not None and each not in frame.columns for each in frame.index.names)
        if is_named:
            return self._add(name, frame, list(frame.index.names), settings)
        is_text = frame.index.inferred_type == "string" and not has_names
        return self._add(name, frame, ["name"] * is_text, settings)

    def series(self, entry: object, name: str) -> dict[str, Any]:
        frame, settings = _split(entry)
        if isinstance(frame, list | tuple | np.ndarray) and np.ndim(frame) == 1:
            frame = pd.Series(frame)
        if isinstance(frame, pd.Series):
            frame = frame.to_frame("value" if frame.name is None else str(frame.name))
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{_SOURCE}: {name} is {_kind(frame)}. Give a Series.")
        if not settings.keys() & {"column", "hour_columns"}:
            if len(frame.columns) != 1:
                raise InputError(
                    f"{_SOURCE}: {name} has {len(frame.columns)} columns. Give one, or name those "
                    'to sum, as in {"frame": frame, "column": ["North", "South"]}.'
                )
            settings["column"] = str(frame.columns[0])
        index = frame.index
        # An unnamed numeric index only numbers the rows. It is not read as time, since it has gaps
        # once rows have been filtered out.
        is_count = index.nlevels == 1 and index.name is None and index.dtype.kind in "iuf"
        headings = [] if is_count else ["time" if each is None else each for each in index.names]
        return self._add(name, frame, headings, settings)

    def _add(
        self, name: str, frame: Any, index_headings: list[Any], settings: dict[str, Any]
    ) -> dict[str, Any]:
        if len(frame) > MAX_ROWS or frame.size > MAX_CELLS:
            raise too_many_cells(f"{_SOURCE}: {name}")
        columns = [frame.index.get_level_values(level) for level in range(len(index_headings))]
        columns += [column for _, column in frame.items()]
        header = Row(1, tuple(map(str, [*index_headings, *frame.columns])))
        cells = zip(*map(_cells, columns), strict=True)
        rows = [Row(number, row) for number, row in enumerate(cells, start=2)]
        self.sheets[name] = Sheet([header, *rows], labels=frame.index)
        return {"file": name, "decimal": "."} | settings


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _split(entry: object) -> tuple[Any, dict[str, Any]]:
    if not isinstance(entry, Mapping):
        return entry, {}
    return entry.get("frame"), plain_data({k: v for k, v in entry.items() if k != "frame"})


def _kind(value: object) -> str:
    return f"of type {type(value).__name__}"


def _cells(column: Any) -> list[Cell]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    if column.dtype == np.float32:
        # Convert through text, so that 0.07 stays 0.07 and does not become 0.0700000003.
        column = column.astype(str).astype(float)
    return list(map(_cell, column.tolist()))


def _cell(value: Any) -> Cell:
    if isinstance(value, list | tuple | np.ndarray):
        return str(plain_data(value))
    if pd.isna(value):
        return ""
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return float(value)
    return str(value)
