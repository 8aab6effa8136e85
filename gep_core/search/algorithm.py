"""An algorithm as the harness sees it: a name, declared parameters and a search function."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field

from gep_core.errors import InputError, suggestion
from gep_core.search.own_code.files import OwnFiles
from gep_core.search.parameters import (
    Choice,
    Parameter,
    Params,
    Value,
    conditions_of,
    idle_parameters,
    is_collection_of,
    require_name,
)

if TYPE_CHECKING:
    from gep_core.search.problem import Problem

_OWN_CODE = re.compile(r"\+[0-9a-f]{16}")
FILES_MARK = ".files-"
"""In a version, this is followed by a hash of the files that a sweep lists with the algorithm."""


def is_own_version(version: str | None) -> bool:
    """Whether a version holds the hash of a user's code, which a built-in's never does."""
    return bool(version and _OWN_CODE.search(version))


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
        forbidden: A function of the parameter values that is true for a set that must not run.
            Tuning and grids skip such a set, and `solve` refuses it.

    Raises:
        InputError: An argument is of the wrong kind.
    """

    name: str
    search: Callable[[Problem, Params], None]
    parameters: tuple[Parameter, ...] = ()
    summary: str = ""
    version: str = "1"
    loaded_from: Origin | None = None
    forbidden: Callable[[Params], object] | None = None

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
        conditions_of(self.parameters)
        forbidden: object = self.forbidden
        if not (forbidden is None or callable(forbidden)):
            raise InputError(f"forbidden is {forbidden!r}. Give a function of params.")

    @cached_property
    def conditions(self) -> dict[str, dict[str, tuple[Value, ...]]]:
        """The `when` of each parameter that has one."""
        return conditions_of(self.parameters)

    @cached_property
    def defaults(self) -> Params:
        return {each.name: each.checked(each.default) for each in self.parameters}

    def forbids(self, checked: Params) -> bool:
        """Whether `forbidden` is true of this set, with its idle parameters at their defaults."""
        if self.forbidden is None:
            return False
        params = self.as_declared(self._without_idle(checked))
        try:
            return bool(self.forbidden(params))
        except Exception as error:
            raise InputError(f"{self.name}: forbidden raised {error!r} for {params}.") from error

    def _without_idle(self, checked: Params) -> Params:
        idle = idle_parameters(self.conditions, checked)
        return checked | {name: self.defaults[name] for name in idle}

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
        """Every parameter, checked and in declared order, with defaults for those not given.

        An idle parameter has its default too, so that it cannot tell two runs apart.
        """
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
        if self.forbids(resolved):
            changed = [f"{k} = {v!r}" for k, v in resolved.items() if v != self.defaults[k]]
            raise InputError(
                f"{self.name} forbids {', '.join(changed) or 'its own defaults'}. Give values "
                "that its `forbidden` allows."
            )
        return self._without_idle(resolved)
