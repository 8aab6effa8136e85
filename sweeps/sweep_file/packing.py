"""Writes a self-contained copy of a sweep's inputs, which gives the same run ids."""

from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from gep_core.io.scenario_file.writing import SharedSeries, write_scenario
from gep_core.scenario import Scenario
from gep_core.search.own_code.files import OwnFiles, name_from
from gep_core.search.parameter_sets import write_parameter_sets
from sweeps.folder import INPUTS_FOLDER, copy_outputs, file_names
from sweeps.seeds import short_hash
from sweeps.sweep_file.loading import PHASES, Sweep
from sweeps.sweep_file.scenarios import copy_path

SWEEP_FILE = "sweep.toml"
STARTING_SETS_FILE = "start-from.toml"


def write_inputs(sweep: Sweep, folder: Path) -> None:
    """Writes the copy under `inputs/`. If the sweep is run from there, only adds scenarios."""
    inputs = folder / INPUTS_FOLDER
    # Release 0.1.0 wrote an hourly series for each scenario. Such a folder keeps that layout, or
    # its files would be mistaken for the user's edits.
    shared: SharedSeries | None = None if any(inputs.glob("scenarios/*.hourly.csv")) else {}
    with TemporaryDirectory(prefix=".draft-", dir=folder) as temporary:
        drafts = Path(temporary, INPUTS_FOLDER)
        for name in sweep.scenarios.keys() - {base.name for base in sweep.sources.values()}:
            _copy_scenario(sweep.scenarios[name], drafts, shared)
        if (inputs / SWEEP_FILE).resolve() != sweep.path.resolve():
            _write_sources(sweep, drafts, shared)
        else:
            for base in sweep.sources.values():
                if not (inputs / copy_path(base)).exists():
                    _copy_scenario(base, drafts, shared)
        copy_outputs(drafts.parent, file_names(drafts.parent), folder)


def write_copy(sweep: Sweep, folder: Path) -> Path:
    """Writes the copy into a new folder, and returns its sweep file.

    Variations are not written, since loading the sweep file makes them again.
    """
    _write_sources(sweep, folder, {})
    return folder / SWEEP_FILE


def _write_sources(sweep: Sweep, folder: Path, shared: SharedSeries | None) -> None:
    copies = {name: _copy_scenario(base, folder, shared) for name, base in sweep.sources.items()}
    document = sweep.record.settings.model_dump(exclude_unset=True)
    for phase in document.keys() & PHASES:
        document[phase]["scenarios"] = [copies[source] for source in document[phase]["scenarios"]]
    for name, algorithm in sweep.algorithms.items():
        origin = algorithm.origin
        if origin.own_files:
            document["algorithms"][name] |= _copy_code(origin.own_files, folder)
    if sweep.exported_sets:
        write_parameter_sets(sweep.exported_sets, folder / STARTING_SETS_FILE)
        document["tune"]["start_from"] = [STARTING_SETS_FILE]
    (folder / SWEEP_FILE).write_text(tomli_w.dumps(document), encoding="utf-8")


def _copy_scenario(scenario: Scenario, folder: Path, shared: SharedSeries | None) -> str:
    write_scenario(scenario, folder / copy_path(scenario), shared)
    return copy_path(scenario)


def _copy_code(files: OwnFiles, folder: Path) -> dict[str, object]:
    """Copies a user's algorithm, and returns the sweep file's keys that name the copy.

    The file keeps its name, which is part of run ids. A hash in the folder's name separates files
    of the same name.
    """
    subfolder = f"algorithms/{short_hash(files.code, *files.digests)}"
    copy = files.copy_to(folder / subfolder)
    # The path goes through the base folder, since the names in `files` are looked up there.
    source = f"{name_from(folder, copy.base)}/{name_from(copy.base, copy.path)}"
    listed = [name_from(copy.base, file) for file in copy.listed]
    return {"source": source, "files": listed} if listed else {"source": source}
