"""Exported sets in a sweep file: as an algorithm's `params`, or as trials in `tune.start_from`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from gep_core.errors import InputError
from gep_core.search.algorithm import Algorithm
from gep_core.search.parameter_sets import ParameterSet, load_parameter_sets
from gep_core.search.parameters import Params
from gep_core.support.paths import user_path
from gep_core.support.wording import listed
from sweeps.sweep_file.algorithms import load_algorithm
from sweeps.sweep_file.mistakes import Mistakes, valid_part
from sweeps.sweep_file.records import TUNED, AlgorithmRecord
from sweeps.sweep_file.settings import AlgorithmSettings, SweepSettings


def _sets_in(file: str, folder: Path, given: Mapping[str, object]) -> Sequence[ParameterSet]:
    one = given.get(file)
    return [one] if isinstance(one, ParameterSet) else load_parameter_sets(user_path(file, folder))


class FixedSets:
    """Puts a set's values in the place of each `params = "FILE"`.

    The sweep's record and its copy then hold the values, and need the file no more.
    """

    def __init__(self, folder: Path, given: Mapping[str, object], mistakes: Mistakes) -> None:
        self._folder = folder
        self._given = given
        self._mistakes = mistakes
        self._entered: list[tuple[str, ParameterSet, Algorithm]] = []

    def fill_in(self, tables: object) -> None:
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if isinstance(table, dict) and isinstance(file := table.get("params"), str):
                table["params"] = {}
                with self._mistakes.under(f"algorithms.{name}.params"):
                    table["params"] = self._values(name, table, file)

    def _values(self, name: str, table: object, file: str) -> Params:
        sets = _sets_in(file, self._folder, self._given)
        try:
            if (sound := valid_part(AlgorithmSettings, table)) is None:
                return {}
            algorithm = load_algorithm(name, sound, self._folder)
        except InputError:
            return {}  # Reading the algorithm's table reports this.
        chosen = _set_for(name, algorithm.name, sets, file)
        self._entered.append((f"algorithms.{name}.params: {file}", chosen, algorithm))
        return {
            key: [] if value is None else value  # TOML has no None.
            for key, value in chosen.params.items()
            if key not in sound.grid and key not in sound.search
        }

    def warnings(self, compared: Collection[str]) -> Iterator[str]:
        for place, chosen, algorithm in self._entered:
            if chosen.algorithm_version and not algorithm.is_version(chosen.algorithm_version):
                yield (
                    f"{place} was tuned on version {chosen.algorithm_version} of "
                    f"{algorithm.name}, and this is {algorithm.version}."
                )
            if seen := [name for name in chosen.scenarios if name in compared]:
                yield (
                    f"{place} was tuned on {listed(seen, 3)}, where the comparison favours it over "
                    "algorithms that were not."
                )


def _set_for(name: str, own_name: str, sets: Sequence[ParameterSet], file: str) -> ParameterSet:
    """Of several sets for one algorithm, this is the one that was tuned under the table's name."""
    its_sets = [one for one in sets if one.algorithm == own_name]
    if not its_sets:
        names = listed([*dict.fromkeys(one.algorithm for one in sets)])
        raise InputError(f"{file} holds parameters for {names}, and none for {own_name}.")
    variant = TUNED if name == own_name else f"{name} {TUNED}"
    chosen = [one for one in its_sets if one.variant == variant] or its_sets
    if len(chosen) > 1:
        raise InputError(
            f"{file} holds {len(chosen)} sets for {own_name}. Give this table the name under which "
            "one was tuned, or export one alone with `gep export --algorithm`."
        )
    return chosen[0]


class StartingSets:
    def __init__(
        self, algorithms: Sequence[AlgorithmRecord], loaded: Mapping[str, Algorithm]
    ) -> None:
        self._algorithms = [algorithm for algorithm in algorithms if algorithm.space]
        self._loaded = loaded
        self.exported: list[ParameterSet] = []
        self.by_algorithm: dict[str, tuple[Params, ...]] = {}
        self.warnings: list[str] = []

    def read(
        self,
        settings: SweepSettings,
        folder: Path,
        given: Mapping[str, object],
        mistakes: Mistakes,
    ) -> None:
        """`given` holds the sets that a program passed in place of files."""
        for file in settings.tune.start_from if settings.tune else ():
            with mistakes.under("tune.start_from"):
                self._add_file(file, _sets_in(file, folder, given), settings)

    def _add_file(self, file: str, sets: Sequence[ParameterSet], settings: SweepSettings) -> None:
        matches = [
            (exported, algorithm)
            for exported in sets
            for algorithm in self._algorithms
            if exported.algorithm == algorithm.own_name
        ]
        if not matches:
            names = listed([*dict.fromkeys(exported.algorithm for exported in sets)])
            raise InputError(
                f"{file} holds parameters for {names}, which this sweep does not tune. Add the "
                "algorithm, or leave the file out."
            )
        self.exported += sets
        for exported, algorithm in matches:
            self._add(file, exported, algorithm, settings.algorithms[algorithm.name].params)

    def _add(
        self,
        file: str,
        exported: ParameterSet,
        algorithm: AlgorithmRecord,
        fixed: Mapping[str, object],
    ) -> None:
        try:
            params = self._loaded[algorithm.name].resolve(exported.params)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        held = {name: algorithm.defaults[name] for name in fixed}
        if overruled := [
            name for name in exported.params if held.get(name, params[name]) != params[name]
        ]:
            self.warnings.append(
                f"{file} has another value of {listed(overruled)} than "
                f"algorithms.{algorithm.name}.params, which holds."
            )
        earlier = self.by_algorithm.get(algorithm.name, ())
        if params | held not in (algorithm.defaults, *earlier):
            self.by_algorithm[algorithm.name] = (*earlier, params | held)
