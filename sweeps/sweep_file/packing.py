"""A copy of a sweep that needs no other file and gives the same run ids."""

from pathlib import Path

import tomli_w

from gep_core.scenario import Scenario, write_scenario
from sweeps.seeds import derive
from sweeps.sweep_file.loading import PHASES, Sweep, load_sweep
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.sweep_file.scenarios import copy_path

SWEEP_FILE = "sweep.toml"


def pack_sweep(file: str | Path, into: Path) -> Path:
    """Writes the copy into a folder, and returns its sweep file."""
    return write_copy(load_sweep(file), into)


def write_copy(sweep: Sweep, folder: Path) -> Path:
    """Also writes each variation as a scenario file. A sweep run from the copy is left as it is."""
    (folder / "scenarios").mkdir(parents=True, exist_ok=True)
    for name in sweep.scenarios.keys() - {base.name for base in sweep.sources.values()}:
        _copy_scenario(sweep.scenarios[name], folder)
    path = folder / SWEEP_FILE
    if path.resolve() == sweep.path.resolve():
        for base in sweep.sources.values():
            if not (folder / copy_path(base)).exists():
                _copy_scenario(base, folder)
        return path
    copies = {source: _copy_scenario(base, folder) for source, base in sweep.sources.items()}
    document = sweep.record.settings.model_dump(exclude_unset=True)
    for phase in document.keys() & PHASES:
        document[phase]["scenarios"] = [copies[source] for source in document[phase]["scenarios"]]
    for algorithm in sweep.record.algorithms:
        if algorithm.origin.code is not None:
            document["algorithms"][algorithm.name]["source"] = _copy_code(algorithm, folder)
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path


def _copy_scenario(scenario: Scenario, folder: Path) -> str:
    write_scenario(scenario, folder / copy_path(scenario))
    return copy_path(scenario)


def code_path(algorithm: AlgorithmRecord) -> str:
    """The file keeps its name, which is part of run ids. Its folder tells namesakes apart."""
    return f"algorithms/{derive(algorithm.origin.code) % 16**8:08x}/{algorithm.origin.source}"


def _copy_code(algorithm: AlgorithmRecord, folder: Path) -> str:
    path = folder / code_path(algorithm)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(algorithm.origin.code or "", encoding="utf-8", newline="")
    return code_path(algorithm)
