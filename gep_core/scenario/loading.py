"""Finds a scenario by name or path and reads it."""

from pathlib import Path

from gep_core.files import read_toml, validated
from gep_core.scenario.schema import Scenario

BUILTIN_FOLDER = Path(__file__).with_name("builtin")


def builtin_names() -> list[str]:
    """The built-in scenarios, with park-6 before park-14."""
    names = (path.stem for path in BUILTIN_FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (name.split("-")[0], len(name), name))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario, or the one in a TOML file."""
    path = Path(name_or_path)
    if name_or_path in builtin_names():
        path = BUILTIN_FOLDER / f"{name_or_path}.toml"
    return validated(Scenario, {"name": path.stem} | read_toml(path), path)
