"""Finds a scenario by name or path and reads it."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from gep_core import suite
from gep_core.errors import InputError, InputWarning, suggestion
from gep_core.io.scenario_file.blanks import refuse_blanks
from gep_core.io.scenario_file.input_warnings import Doubt, find_doubts
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.io.scenario_file.table_readings import TableReading
from gep_core.io.text import TABLE_SUFFIXES, read_text
from gep_core.io.toml import MAX_DOCUMENT_MEGABYTES, parse_toml
from gep_core.io.validation import brief, find_mistakes, refusal
from gep_core.scenario.schema import Scenario
from gep_core.support.paths import stem_as_text, user_path

BUILTIN_FOLDER = Path(__file__).with_name("builtin")


@dataclass(frozen=True)
class Reading:
    """A scenario with the file's encoding, how each table was read, and the warnings."""

    scenario: Scenario
    encoding: str
    tables: tuple[TableReading, ...]
    warnings: tuple[str, ...]


def builtin_names() -> list[str]:
    """The names of the built-in scenarios, sorted so that park-6 comes before park-14."""
    names = (path.stem for path in BUILTIN_FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (name.split("-")[0], len(name), name))


def load_scenario(name_or_path: str | Path, folder: Path | None = None) -> Scenario:
    """Loads a built-in scenario, or reads a scenario file and the tables that it refers to.

    Args:
        name_or_path: The name of a built-in scenario, such as "park-14", or of one of the benchmark
            suite, or the path of a TOML scenario file. A leading `~` is the home folder.
        folder: The folder from which a relative path starts. By default, the current one.

    Returns:
        The validated scenario, which holds all its data.

    Raises:
        InputError: If there is no such scenario, or a file cannot be read or has mistakes. One
            error lists the mistakes together.

    Warns:
        InputWarning: For data that was left out or guessed, or that looks wrong.
    """
    reading = read_scenario(name_or_path, folder)
    for warning in reading.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    return reading.scenario


def read_scenario(name_or_path: str | Path, folder: Path | None = None) -> Reading:
    """Like `load_scenario`, but also returns how the files were read, and the warnings as text."""
    path = scenario_path(name_or_path, folder)
    text = read_text(path, MAX_DOCUMENT_MEGABYTES)
    document = parse_toml(text.content, path)
    if "algorithms" in document:
        raise InputError(f"{path} is a sweep file. Name a scenario, or run it with `gep sweep`.")
    if "demand" not in document and document.keys() & {"params", "sets"}:
        raise InputError(f"{path} is a parameter file. Give it to `gep solve` with --params.")
    refuse_blanks(document, path)
    resolved = ResolvedFile({"name": stem_as_text(path)} | document, path.parent)
    # Built-in scenarios get no warnings about their values, since users cannot edit them.
    reading = read_document(resolved, path, doubts=path.parent != BUILTIN_FOLDER)
    notes = text.warnings(path)
    return replace(reading, encoding=text.encoding, warnings=(*notes, *reading.warnings))


def read_document(resolved: ResolvedFile, source: str | Path, doubts: bool = True) -> Reading:
    """Validates a scenario's data, whether it came from a file or from Python.

    Messages begin with `source`. With `doubts`, values that look wrong get warnings too.
    """
    scenario = _validate(resolved, source)
    notes = [*resolved.files.doubts, *resolved.warnings]
    if doubts:
        notes += describe_doubts(scenario, resolved, source)
    return Reading(scenario, "utf-8", tuple(resolved.tables), tuple(dict.fromkeys(notes)))


def scenario_path(name_or_path: str | Path, folder: Path | None = None) -> Path:
    if str(name_or_path) in builtin_names():
        return BUILTIN_FOLDER / f"{name_or_path}.toml"
    if member := suite.member_path(str(name_or_path)):
        return member
    path = user_path(name_or_path, folder)
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            f"{path} is a table. Name it in a scenario file, as in "
            f'existing = {{ file = "{path.name}" }}; `gep init --from` writes one.'
        )
    is_bare_name = str(name_or_path) == path.stem
    if is_bare_name and path.name not in (file.name for file in path.parent.glob("*")):
        files = [file.name for file in path.parent.glob("*.toml")]
        remedy = suggestion(path.name, [*builtin_names(), *files, *suite.members()])
        raise InputError(f"{path.name!r} is neither a built-in scenario nor a file. {remedy}")
    return path


def _validate(resolved: ResolvedFile, source: str | Path) -> Scenario:
    mistakes = list(resolved.mistakes)
    try:
        scenario = Scenario.model_validate(resolved.document)
    except ValidationError as error:
        found = find_mistakes(Scenario, resolved.document, error)
        mistakes += [
            resolved.name_of(at) + text for at, text in found if not resolved.is_reported(at)
        ]
    if mistakes:
        # A wrongly guessed encoding garbles names and may be the cause, so mention any guess.
        raise InputError("\n".join([str(refusal(source, mistakes)), *resolved.files.doubts]))
    return scenario


def describe_doubts(scenario: Scenario, resolved: ResolvedFile, source: object) -> Iterator[str]:
    """One line for each kind of warning, since a wrong unit is usually wrong in every row."""
    alike: dict[tuple[object, str], list[Doubt]] = {}
    for doubt in find_doubts(scenario):
        alike.setdefault((doubt.location[-1], doubt.reason), []).append(doubt)
    for first, *others in alike.values():
        more = f" (and {len(others):,} more)" if others else ""
        place = resolved.name_of(first.location)
        yield f"{source}: {place} = {brief(first.value)}{more} {first.reason}"
