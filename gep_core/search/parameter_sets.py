"""Exported parameter sets, with where they came from. Reading one never loads code."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from gep_core.errors import InputError, suggestion
from gep_core.io.parameter_files import read_document, write_document
from gep_core.io.validation import validated
from gep_core.support.late_binding import provider
from gep_core.support.paths import user_path

FORMAT_VERSION = 1


def _check_value(value: object) -> object:
    if value is None or value == []:
        return None
    if not isinstance(value, int | float | str):
        raise ValueError("must be a number or a word, true or false, or [] for None.")
    return value


class ParameterSet(BaseModel):
    """An algorithm's parameters. All else is provenance, which a hand-written file may omit."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    algorithm: str
    algorithm_version: str | None = None
    variant: str | None = None
    sweep: str | None = None
    scenarios: tuple[str, ...] = ()
    """The scenarios that it was tuned on."""
    tuning_runs: int | None = None
    score: float | None = None
    default_score: float | None = None
    score_meaning: str | None = None
    helped: bool | None = None
    """Whether it beat the defaults on seeds that tuning never used."""
    verdict: str | None = None
    """The same in a sentence."""
    cpu_seconds: float | None = None
    """The mean CPU time of its runs, for a set that was exported with --trial."""
    params: dict[str, Annotated[Any, PlainValidator(_check_value)]]
    budget: dict[str, int | float] = Field(default_factory=dict)
    """The limits of each tuning run, by the names that `solve` takes."""
    versions: dict[str, str] = Field(default_factory=dict)

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").parameter_set_html(self))


class _Several(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sets: Annotated[tuple[ParameterSet, ...], Field(min_length=1)]


def write_parameter_sets(sets: Sequence[ParameterSet], path: str | Path) -> None:
    """Writes TOML, JSON, YAML or CSV, by the suffix: one set flat, several under `sets`."""
    tables = [each.model_dump(mode="json", exclude_defaults=True) for each in sets]
    body = tables[0] if len(tables) == 1 else {"sets": tables}
    write_document({"format_version": FORMAT_VERSION} | body, user_path(path))


def load_parameter_sets(path: str | Path) -> tuple[ParameterSet, ...]:
    """Every set in an exported file."""
    document = read_document(user_path(path))
    if document.keys() & {"demand", "algorithms"} and "params" not in document:
        kind = "scenario" if "demand" in document else "sweep file"
        raise InputError(f"{path} is a {kind}. Name a parameter file, which `gep export` writes.")
    _check_version(document.pop("format_version", FORMAT_VERSION), path)
    if "sets" in document:
        return validated(_Several, document, path).sets
    return (validated(ParameterSet, document, path),)


def _check_version(version: object, path: str | Path) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(
            f"{path}: format_version = {version!r}: must be a number from 1, without quotes."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version = {version}, and this gep-sweep reads up to "
            f"{FORMAT_VERSION}. Upgrade gep-sweep."
        )


def load_params(path: str | Path, algorithm: str | None = None) -> ParameterSet:
    """Reads a parameter set that `gep export` wrote, or one written by hand. It runs no code.

    Args:
        path: A TOML, JSON, YAML or CSV file.
        algorithm: The name of the algorithm whose set is wanted, if the file holds several.

    Returns:
        The set, with `algorithm`, `params` and its provenance. `solve` takes it as `params`.

    Raises:
        InputError: The file is malformed, or holds no such set or more than one.
    """
    sets = load_parameter_sets(path)
    names = [each.algorithm for each in sets]
    chosen = [each for each in sets if algorithm in (None, each.algorithm)]
    if not chosen:
        remedy = suggestion(str(algorithm), names)
        raise InputError(f"{path} has no parameters for the algorithm {algorithm!r}. {remedy}")
    if len(chosen) > 1:
        are_alike = len({each.algorithm for each in chosen}) == 1
        remedy = (
            "Export one alone, with `gep export --algorithm` and its name in the sweep file."
            if are_alike
            else "Pick one with --algorithm."
        )
        raise InputError(f"{path} holds parameter sets for {', '.join(names)}. {remedy}")
    return chosen[0]
