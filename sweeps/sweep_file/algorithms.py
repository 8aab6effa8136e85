"""Reads an `[algorithms.NAME]` table into fixed parameters, a search space and grid points."""

import math
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from dashboards.terminal.streams import printing_to_stderr
from gep_core.errors import InputError, suggestion
from gep_core.io.validation import brief
from gep_core.search.algorithm import Algorithm, Origin
from gep_core.search.catalog import find_algorithm
from gep_core.search.own_code.files import name_from
from gep_core.search.own_code.helpers import find_helpers
from gep_core.search.parameters import Choice, Number, Parameter, Params, Value, idle_parameters
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.records import DEFAULT, AlgorithmRecord, Dimension, Variant
from sweeps.sweep_file.settings import MOST_VARIANTS, AlgorithmSettings, Range


class AlgorithmReader:
    def __init__(self, name: str, table: AlgorithmSettings, mistakes: Mistakes) -> None:
        self._name = name
        self._table = table
        self._mistakes = mistakes
        self._key = f"algorithms.{name}"
        self._declared: dict[str, Parameter] = {}

    def read(self, folder: Path, *, is_tuning: bool) -> tuple[AlgorithmRecord, Algorithm]:
        """Raises InputError if the algorithm cannot be loaded. Other mistakes are collected."""
        algorithm = load_algorithm(self._name, self._table, folder)
        self._declared = {parameter.name: parameter for parameter in algorithm.parameters}
        defaults = algorithm.defaults | self._fixed_values()
        space = self._space()
        if not is_tuning:
            space = {}
        variants = self._grid_points(algorithm, defaults)
        if space or not variants:
            algorithm.resolve(defaults)  # This refuses them if they are forbidden.
            variants.insert(0, Variant(algorithm=self._name, label=DEFAULT, params=defaults))
        record = AlgorithmRecord(
            name=self._name,
            own_name=algorithm.name,
            origin=algorithm.origin.as_stored,
            version=algorithm.version,
            defaults=defaults,
            space=space,
            variants=tuple(variants),
            conditions=algorithm.conditions,
        )
        return record, algorithm

    def _parameter(self, name: str) -> Parameter:
        if name not in self._declared:
            raise InputError(f"there is no parameter {name!r}. {suggestion(name, self._declared)}")
        return self._declared[name]

    def _free_parameter(self, name: str) -> Parameter:
        parameter = self._parameter(name)
        if name in self._table.params:
            raise InputError(f"{name} is also held fixed by params. Give it in one place only.")
        return parameter

    def _fixed_values(self) -> Params:
        values: Params = {}
        for name, value in self._table.params.items():
            with self._mistakes.under(f"{self._key}.params"):
                values[name] = self._parameter(name).checked(value)
        return values

    def _space(self) -> dict[str, Dimension]:
        given: dict[str, Dimension | None] = {}
        for name, entry in self._table.search.items():
            with self._mistakes.under(f"{self._key}.search"):
                given[name] = self._given_dimension(self._free_parameter(name), entry)
        space = {
            name: given.get(name) or _declared_dimension(parameter)
            for name, parameter in self._declared.items()
            if name not in self._table.params
        }
        return {name: dimension for name, dimension in space.items() if dimension}

    def _given_dimension(self, parameter: Parameter, entry: object) -> Dimension | None:
        if isinstance(entry, list) and entry:
            return Dimension(choices=_distinct_values(parameter, entry))
        if isinstance(parameter, Choice) or not isinstance(entry, dict):
            form = "" if isinstance(parameter, Choice) else "{ low = ..., high = ... } or "
            raise InputError(f"{parameter.name} is {brief(entry)}. Give {form}a list of values.")
        span = self._mistakes.check(Range, entry, f"{self._key}.search.{parameter.name}")
        if span is None:
            return None
        low, high = parameter.checked(entry["low"]), parameter.checked(entry["high"])
        log = parameter.log and low > 0 if span.log is None else span.log
        return Dimension(low=low, high=high, log=log, is_whole=parameter.is_whole)

    def _grid_points(self, algorithm: Algorithm, defaults: Params) -> list[Variant]:
        """Points that differ only in idle parameters are one, and forbidden ones are left out."""
        axes: dict[str, tuple[Value, ...]] = {}
        for name, values in self._table.grid.items():
            with self._mistakes.under(f"{self._key}.grid"):
                axes[name] = _distinct_values(self._free_parameter(name), values)
        if (count := math.prod(map(len, axes.values()))) > MOST_VARIANTS:
            self._mistakes.add(
                f"{self._key}.grid",
                f"has {count:,} combinations, and the limit is {MOST_VARIANTS:,}. "
                "Give fewer values, or let [tune] search them.",
            )
            return []
        names = [name for name in self._declared if name in axes]
        points = [
            dict(zip(names, row, strict=True)) for row in product(*map(axes.__getitem__, names))
        ]
        alike = {name for name, axis in axes.items() if len(set(map(str, axis))) < len(axis)}
        variants = {}
        for point in filter(None, points):
            idle = idle_parameters(algorithm.conditions, defaults | point)
            kept = {name: value for name, value in point.items() if name not in idle}
            if not algorithm.forbids(params := defaults | kept):
                label = _label(kept, alike)
                variants[label] = Variant(algorithm=self._name, label=label, params=params)
        if names and (not variants or "" in variants):
            fault = "varies only idle parameters" if variants else "has only forbidden sets"
            self._mistakes.add(f"{self._key}.grid", f"{fault}. Give other values, or other params.")
        return list(variants.values())


def load_algorithm(name: str, table: AlgorithmSettings, folder: Path) -> Algorithm:
    with _keeping_output_and_signals():
        return find_algorithm(table.source or name, folder, table.files)


def _declared_dimension(parameter: Parameter) -> Dimension | None:
    if not isinstance(parameter, Number):
        return Dimension(choices=parameter.values) if len(parameter.values) > 1 else None
    if parameter.search is None or parameter.search[0] == parameter.search[1]:
        return None
    low, high = parameter.search
    return Dimension(low=low, high=high, log=parameter.log, is_whole=parameter.is_whole)


def _distinct_values(parameter: Parameter, values: list[object]) -> tuple[Value, ...]:
    checked = tuple(parameter.checked(value) for value in values)
    if len(set(map(repr, checked))) < len(checked):
        raise InputError(f"{parameter.name} is {brief(values)}. Give each value once.")
    return checked


def _label(point: Params, alike: set[str]) -> str:
    """A grid point's label. Text is quoted for the parameters in `alike`, to tell 1 from "1"."""
    return ",".join(
        f"{name}={value!r}" if name in alike else f"{name}={value}" for name, value in point.items()
    )


@contextmanager
def _keeping_output_and_signals() -> Iterator[None]:
    """While a user's file loads, sends its prints to stderr. Then restores the signal handlers."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with printing_to_stderr():
            yield
    finally:
        for number, handler in before.items():
            if handler is not None and signal.getsignal(number) is not handler:
                signal.signal(number, handler)


def unlisted_helpers(origin: Origin) -> list[str]:
    """The local modules that a user's algorithm imports but its `files` key does not list."""
    if not (files := origin.own_files):
        return []
    unlisted = set(find_helpers(files.path, files.code)) - set(files.listed)
    return sorted(name_from(files.base, file) for file in unlisted)
