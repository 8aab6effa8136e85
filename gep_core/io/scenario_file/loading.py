"""Finds a scenario by name or path and reads it."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from gep_core.errors import InputError, InputWarning, suggestion
from gep_core.io.scenario_file.blanks import refuse_blanks
from gep_core.io.scenario_file.input_warnings import Doubt, find_doubts
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.io.scenario_file.table_readings import TableReading
from gep_core.io.text import read_text
from gep_core.io.toml import MAX_DOCUMENT_MEGABYTES, parse_toml
from gep_core.io.validation import brief, find_mistakes, refusal
from gep_core.scenario.schema import Scenario
from gep_core.support.paths import stem_as_text, user_path

BUILTIN_FOLDER = Path(__file__).with_name("builtin")


@dataclass(frozen=True)
class Reading:
    scenario: Scenario
    encoding: str
    tables: tuple[TableReading, ...]
    warnings: tuple[str, ...]


def builtin_names() -> list[str]:
    """The built-in scenarios, with park-6 before park-14."""
    names = (path.stem for path in BUILTIN_FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (name.split("-")[0], len(name), name))


def load_scenario(name_or_path: str | Path, folder: Path | None = None) -> Scenario:
    """A built-in scenario, or the one in a TOML file. A relative path starts from `folder`.

    Raises one InputError for all of a file's mistakes, and warns with InputWarning.
    """
    reading = read_scenario(name_or_path, folder)
    for warning in reading.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    return reading.scenario


def read_scenario(name_or_path: str | Path, folder: Path | None = None) -> Reading:
    """The scenario with an account of how it was read, and its warnings as text."""
    path = scenario_path(name_or_path, folder)
    text = read_text(path, MAX_DOCUMENT_MEGABYTES)
    document = parse_toml(text.content, path)
    if "algorithms" in document:
        raise InputError(f"{path} is a sweep file. Name a scenario, or run it with `gep sweep`.")
    if "demand" not in document and document.keys() & {"params", "sets"}:
        raise InputError(f"{path} is a parameter file. Give it to `gep solve` with --params.")
    refuse_blanks(document, path)
    resolved = ResolvedFile({"name": stem_as_text(path)} | document, path.parent)
    # A built-in is a fixed yardstick, so its user could not act on any advice.
    reading = read_document(resolved, path, doubts=path.parent != BUILTIN_FOLDER)
    notes = [f"{path} {text.doubt} If that is wrong, save it as UTF-8."] if text.doubt else []
    return replace(reading, encoding=text.encoding, warnings=(*notes, *reading.warnings))


def read_document(resolved: ResolvedFile, source: str | Path, doubts: bool = True) -> Reading:
    """Checks a scenario's data, wherever it came from. Messages begin with `source`."""
    scenario = _validate(resolved, source)
    notes = [*resolved.files.doubts, *resolved.warnings]
    if doubts:
        notes += describe_doubts(scenario, resolved, source)
    return Reading(scenario, "utf-8", tuple(resolved.tables), tuple(dict.fromkeys(notes)))


def scenario_path(name_or_path: str | Path, folder: Path | None = None) -> Path:
    if str(name_or_path) in builtin_names():
        return BUILTIN_FOLDER / f"{name_or_path}.toml"
    path = user_path(name_or_path, folder)
    if path.suffix.lower() in (".csv", ".xlsx", ".xls"):
        raise InputError(
            f"{path} is a table. Name it in a scenario file, as in "
            f'existing = {{ file = "{path.name}" }}; `gep init --from` writes one.'
        )
    is_bare_name = str(name_or_path) == path.stem
    if is_bare_name and path.name not in (file.name for file in path.parent.glob("*")):
        files = [file.name for file in path.parent.glob("*.toml")]
        remedy = suggestion(path.name, [*builtin_names(), *files])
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
        # A wrong guess at a code page garbles names, and may be the cause of the mistakes.
        raise InputError("\n".join([str(refusal(source, mistakes)), *resolved.files.doubts]))
    return scenario


def describe_doubts(scenario: Scenario, resolved: ResolvedFile, source: object) -> Iterator[str]:
    """One line for each kind of doubt, since a wrong unit is usually wrong in every row."""
    alike: dict[tuple[object, str], list[Doubt]] = {}
    for doubt in find_doubts(scenario):
        alike.setdefault((doubt.location[-1], doubt.reason), []).append(doubt)
    for first, *others in alike.values():
        more = f" (and {len(others):,} more)" if others else ""
        place = resolved.name_of(first.location)
        yield f"{source}: {place} = {brief(first.value)}{more} {first.reason}"
