"""An algorithm as the harness sees it: a name, declared parameters and a search function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field

from gep_core.errors import InputError, suggestion
from gep_core.search.own_code.files import OwnFiles
from gep_core.search.parameters import Choice, Parameter, Params, is_collection_of, require_name

if TYPE_CHECKING:
    from gep_core.search.problem import Problem

FILES_MARK = ".files-"
"""In a version, this is followed by a hash of the files that a sweep lists with the algorithm."""


class Origin(BaseModel):
    """All that another process needs to find an algorithm again."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: str
    """A built-in name, `package.module:NAME`, or the name of a user's file."""
    code: str | None = None
    """The text of a user's file, which is sent to workers so that they need no shared disk."""
    files: tuple[tuple[str, str], ...] = ()
    """The name and the digest of each file that is listed with it."""
    own_files: OwnFiles | None = Field(default=None, exclude=True)
    working_folder: Path | None = Field(default=None, exclude=True)

    @property
    def as_stored(self) -> Origin:
        """Without this machine's paths and the listed files' contents."""
        return Origin(source=self.source, code=self.code, files=self.files)


@dataclass(frozen=True)
class Algorithm:
    """A search algorithm that `solve` and sweeps can run and tune.

    Args:
        name: What results and reports call it.
        search: A function of a `Problem` and a dictionary of parameter values. It runs until it
            returns or its budget is spent, and need return nothing.
        parameters: A `Number` or a `Choice` for each parameter.
        summary: One line for `gep list`.
        version: Part of every run's id. Change it whenever a seed would give another run.
        loaded_from: Filled in by gep-sweep, for an algorithm from a user's file or package.

    Raises:
        InputError: An argument is of the wrong kind.
    """

    name: str
    search: Callable[[Problem, Params], None]
    parameters: tuple[Parameter, ...] = ()
    summary: str = ""
    version: str = "1"
    loaded_from: Origin | None = None

    def __post_init__(self) -> None:
        require_name(self.name)
        search: object = self.search
        if not callable(search):
            raise InputError(f"search is {search!r}. Give a function of problem and params.")
        if not is_collection_of(self.parameters, Parameter):
            raise InputError(
                f"parameters is {self.parameters!r}. Give a tuple of Number and Choice, as in "
                "(RATE,)."
            )

    @property
    def origin(self) -> Origin:
        return self.loaded_from or Origin(source=self.name)

    def is_version(self, version: str) -> bool:
        """Also true if `version` only adds listed files, which are unknown outside a sweep."""
        return self.version in (version, version.partition(FILES_MARK)[0])

    def as_declared(self, resolved: Params) -> Params:
        """The values that `search` gets. Each choice is the same object that was declared."""
        choices = (each for each in self.parameters if isinstance(each, Choice))
        return resolved | {each.name: each.find(resolved[each.name]) for each in choices}

    def resolve(self, params: Mapping[str, object] | None = None) -> Params:
        """Every parameter, checked and in declared order, with defaults for those not given."""
        given: object = {} if params is None else params
        if not isinstance(given, Mapping):
            raise InputError(
                f"params is {params!r}. Give a dictionary of names and values. For an exported "
                "file, give solve(..., params=load_params(file))."
            )
        names = [parameter.name for parameter in self.parameters]
        mistakes = [
            f"There is no parameter {name!r}. {suggestion(str(name), names)}"
            for name in given
            if name not in names
        ]
        resolved: Params = {}
        for parameter in self.parameters:
            try:
                value = given.get(parameter.name, parameter.default)
                resolved[parameter.name] = parameter.checked(value)
            except InputError as mistake:
                mistakes.append(str(mistake))
        if mistakes:
            raise InputError("\n".join(f"{self.name}: {mistake}" for mistake in mistakes))
        return resolved
