"""Reads a sweep file, and the scenarios, algorithms and parameter sets that it names."""

import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cluster.tasks import Replica
from gep_core.exact import SOLVER_VERSION
from gep_core.io.text import read_text
from gep_core.io.toml import MAX_DOCUMENT_MEGABYTES, parse_toml
from gep_core.io.validation import refusal
from gep_core.problem.version import MODEL_VERSION
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm
from gep_core.search.own_algorithms import imported_versions
from gep_core.search.parameter_sets import ParameterSet
from gep_core.search.parameters import Params
from gep_core.search.version import earlier_versions
from gep_core.support.paths import stem_as_text, user_path
from sweeps.seeds import Stream, replica_seed
from sweeps.sweep_file.algorithms import AlgorithmReader, unlisted_helpers
from sweeps.sweep_file.mappings import write_mapping
from sweeps.sweep_file.mistakes import Mistakes, valid_part
from sweeps.sweep_file.records import MODEL, SOLVER, AlgorithmRecord, Phase, SweepRecord
from sweeps.sweep_file.scenarios import ScenarioReader
from sweeps.sweep_file.settings import (
    DEFAULT_SEEDS,
    MOST_ALGORITHMS,
    MOST_RUNS,
    AlgorithmSettings,
    PhaseSettings,
    SweepSettings,
    Vary,
)
from sweeps.sweep_file.starting_sets import FixedSets, StartingSets
from sweeps.sweep_file.variants import choose_variants

PACKAGES = ("gep-sweep", "numpy", "numba", "scipy", "optuna", "ray", "mlflow")
PHASES: tuple[Phase, ...] = ("tune", "compare")


@dataclass(frozen=True)
class Sweep:
    """A loaded sweep file, with the contents of its scenarios and of users' algorithms."""

    path: Path
    record: SweepRecord
    scenarios: dict[str, Scenario]
    """The scenarios that are run, including variations, by name."""
    sources: dict[str, Scenario]
    """The scenarios before any variation, by the name or path that the sweep file gives."""
    exported_sets: tuple[ParameterSet, ...]
    """The parameter sets read from `tune.start_from`."""
    warnings: tuple[str, ...]
    algorithms: dict[str, Algorithm]
    """Each one's code. Its `origin` has the paths and files that its record omits."""

    def replica(
        self, algorithm: AlgorithmRecord, params: Params, scenario: str, stream: Stream, index: int
    ) -> Replica:
        """Describes one run on this scenario, with seed number `index` of the given seed stream."""
        settings, digest = self.record.settings, self.scenarios[scenario].digest
        return Replica(
            self.scenarios[scenario],
            self.algorithms[algorithm.name].origin,
            algorithm.version,
            params,
            replica_seed(settings.seed, stream, scenario, index),
            settings.budget_on(self.scenarios[scenario]),
            self.record.model_versions[digest],
            algorithm.earlier_versions.get(digest),
        )


def load_sweep(source: str | Path | Mapping[str, object]) -> Sweep:
    """Reads a sweep and loads its algorithms. Raises one InputError that lists all its mistakes.

    A mapping is read as if it were a file named `sweep` in the working folder.
    """
    if isinstance(source, Mapping):
        path, doubt, (text, given) = Path("sweep"), None, write_mapping(source)
    else:
        path = user_path(source)
        file = read_text(path, MAX_DOCUMENT_MEGABYTES)
        text, doubt, given = file.content, file.doubt, {}
    document = {"name": stem_as_text(path)} | parse_toml(text, path)
    if "demand" in document and "algorithms" not in document:
        raise refusal(path, ["is a scenario. Name it in a sweep file, which `gep init` writes."])
    mistakes = Mistakes()
    fixed = FixedSets(path.parent, given, mistakes)
    fixed.fill_in(document.get("algorithms"))
    settings = mistakes.check(SweepSettings, document)
    algorithms, loaded = _read_algorithms(document, path.parent, mistakes)
    scenarios = _read_scenarios(document, path.parent, settings, given, mistakes)
    starts = StartingSets(algorithms, loaded)
    if settings and not mistakes.lines:
        starts.read(settings, path.parent, given, mistakes)
        algorithms = choose_variants(settings, algorithms, mistakes)
    if settings is None or mistakes.lines:
        raise refusal(path, mistakes.lines)
    used = list(scenarios.scenarios().values())
    algorithms = tuple(
        one.model_copy(update={"earlier_versions": earlier_versions(one.origin.source, used)})
        for one in algorithms
    )
    record = SweepRecord(
        settings=settings,
        text=text,
        algorithms=algorithms,
        scenarios=scenarios.records(),
        seeds=settings.compare.seeds if settings.compare else DEFAULT_SEEDS,
        versions={
            "python": platform.python_version(),
            **{name: version(name) for name in PACKAGES},
            **_imported_versions(loaded.values()),
            MODEL: MODEL_VERSION,
            SOLVER: SOLVER_VERSION,
        },
        starting_sets=starts.by_algorithm,
    )
    _check_run_count(record, path)
    doubts = [f"{path} {doubt} If that is wrong, save it as UTF-8."] if doubt else []
    warnings = (*doubts, *scenarios.warnings, *starts.warnings, *_warnings(record, path))
    warnings += tuple(_unlisted_warnings(loaded, path))
    warnings += tuple(fixed.warnings(record.places("compare")))
    exported = tuple(starts.exported)
    return Sweep(path, record, scenarios.scenarios(), scenarios.sources, exported, warnings, loaded)


def _read_algorithms(
    document: dict[str, Any], folder: Path, mistakes: Mistakes
) -> tuple[tuple[AlgorithmRecord, ...], dict[str, Algorithm]]:
    tables = document.get("algorithms")
    if not isinstance(tables, dict) or len(tables) > MOST_ALGORITHMS:
        return (), {}
    records, loaded = [], {}
    for name, table in tables.items():
        if sound := valid_part(AlgorithmSettings, table):
            with mistakes.under(f"algorithms.{name}"):
                reader = AlgorithmReader(name, sound, mistakes)
                record, loaded[name] = reader.read(folder, is_tuning="tune" in document)
                records.append(record)
    return tuple(records), loaded


def _read_scenarios(
    document: dict[str, Any],
    folder: Path,
    settings: SweepSettings | None,
    given: Mapping[str, object],
    mistakes: Mistakes,
) -> ScenarioReader:
    reader = ScenarioReader(folder, settings.seed if settings else 0, given, mistakes)
    if settings and not (settings.tune or settings.compare):
        mistakes.add("compare", 'is missing. Add a [compare] table with scenarios = ["park-6"].')
    for phase in PHASES:
        table = document.get(phase)
        if isinstance(table, dict):
            vary = valid_part(Vary, table.get("vary"))
            has_values = vary and (settings or vary.model_fields_set - {"samples"})
            parts = {"scenarios": table.get("scenarios"), "vary": vary if has_values else None}
            if sound := valid_part(PhaseSettings, parts):
                reader.read(phase, sound)
    if settings and settings.tune and settings.tune.hold_out and not mistakes.lines:
        reader.hold_out(settings.tune.hold_out)
    return reader


def _imported_versions(algorithms: Iterable[Algorithm]) -> dict[str, str]:
    """A library's own algorithms need none: their version names the library's."""
    origins = [one.loaded_from for one in algorithms if one.loaded_from]
    return {name: each for origin in origins for name, each in imported_versions(origin).items()}


def _check_run_count(record: SweepRecord, path: Path) -> None:
    if record.planned_runs > MOST_RUNS:
        problem = (
            f"asks for {record.planned_runs:,} runs, and the limit is {MOST_RUNS:,}. "
            "Lower tune.runs or compare.seeds, or split the sweep."
        )
        raise refusal(path, [problem])
    if record.planned_runs == 0:
        problem = "asks for no runs: no algorithm has a parameter to tune. Add a [compare] table."
        raise refusal(path, [problem])


def _warnings(record: SweepRecord, path: Path) -> list[str]:
    if record.settings.tune:
        return []
    keys = [
        f"algorithms.{name}.search"
        for name, one in record.settings.algorithms.items()
        if one.search
    ]
    keys += ["compare.ablation"] * record.has_ablation
    return [f"{path}: {key} has no effect without a [tune] table." for key in keys]


def _unlisted_warnings(loaded: dict[str, Algorithm], path: Path) -> list[str]:
    return [
        f"{path}: {algorithm.origin.source} imports {', '.join(names)}, which will not reach a "
        f"cluster, be kept with the results or count in the run ids. Add {names} to "
        f"algorithms.{name}.files."
        for name, algorithm in loaded.items()
        if (names := unlisted_helpers(algorithm.origin))
    ]
