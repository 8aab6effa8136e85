"""`tune.start_from`: exported parameter sets, as the first trials after the defaults."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from gep_core.errors import InputError
from gep_core.search.algorithm import Algorithm
from gep_core.search.parameter_sets import ParameterSet, load_parameter_sets
from gep_core.search.parameters import Params
from gep_core.support.paths import user_path
from gep_core.support.wording import listed
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.sweep_file.settings import SweepSettings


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
                if isinstance(one := given.get(file), ParameterSet):
                    self._add_file(file, [one], settings)
                else:
                    self._add_file(file, load_parameter_sets(user_path(file, folder)), settings)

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
