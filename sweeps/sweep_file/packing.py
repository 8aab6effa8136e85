"""A copy of a sweep that needs no other file and gives the same run ids."""

from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from gep_core.scenario import Scenario, write_scenario
from sweeps.folder import INPUTS_FOLDER, copy_outputs, file_names
from sweeps.seeds import derive
from sweeps.sweep_file.loading import PHASES, Sweep
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.sweep_file.scenarios import copy_path

SWEEP_FILE = "sweep.toml"


def write_inputs(sweep: Sweep, folder: Path) -> None:
    """Puts the copy in the sweep's folder. A sweep that is run from that copy is left as it is."""
    inputs = folder / INPUTS_FOLDER
    with TemporaryDirectory(prefix=".draft-", dir=folder) as temporary:
        drafts = Path(temporary, INPUTS_FOLDER)
        if (inputs / SWEEP_FILE).resolve() != sweep.path.resolve():
            write_copy(sweep, drafts)
        else:
            _copy_variations(sweep, drafts)
            for base in sweep.sources.values():
                if not (inputs / copy_path(base)).exists():
                    _copy_scenario(base, drafts)
        copy_outputs(drafts.parent, file_names(drafts.parent), folder)


def write_copy(sweep: Sweep, folder: Path) -> Path:
    """Writes the copy into a new folder, and returns its sweep file."""
    _copy_variations(sweep, folder)
    copies = {source: _copy_scenario(base, folder) for source, base in sweep.sources.items()}
    document = sweep.record.settings.model_dump(exclude_unset=True)
    for phase in document.keys() & PHASES:
        document[phase]["scenarios"] = [copies[source] for source in document[phase]["scenarios"]]
    for algorithm in sweep.record.algorithms:
        if algorithm.origin.code is not None:
            document["algorithms"][algorithm.name]["source"] = _copy_code(algorithm, folder)
    (folder / SWEEP_FILE).write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / SWEEP_FILE


def _copy_variations(sweep: Sweep, folder: Path) -> None:
    (folder / "scenarios").mkdir(parents=True, exist_ok=True)
    for name in sweep.scenarios.keys() - {base.name for base in sweep.sources.values()}:
        _copy_scenario(sweep.scenarios[name], folder)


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
