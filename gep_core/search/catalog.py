"""Finds an algorithm by name."""

from collections.abc import Sequence
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import cast

from gep_core.errors import InputError, suggestion
from gep_core.search.algorithm import Algorithm, Origin
from gep_core.search.own_algorithms import from_file, from_module, from_origin

_BUILT_IN = {
    "hbmo": "hbmo",
    "ga": "ga",
    "random": "random",
    "hbmo-memetic": "memetic.colony",
    "exact": "exact",
}
"""Each name with the module in `algorithms` that defines its ALGORITHM."""
_FROM_PYMOO = ("pymoo-ga", "pymoo-de", "pymoo-pso")
_FROM_MEALPY = "mealpy:"


def builtin_algorithms() -> tuple[Algorithm, ...]:
    return tuple(map(find_algorithm, _BUILT_IN))


def is_built_in(name: str) -> bool:
    """Whether the search is compiled, unlike a library's or a user's."""
    return name in _BUILT_IN


def is_provided(name: str) -> bool:
    """Whether the name is one of the project's, and not a user's own code."""
    return name in _BUILT_IN or name in _FROM_PYMOO or name.startswith(_FROM_MEALPY)


def find_algorithm(name: str, folder: Path | None = None, files: Sequence[str] = ()) -> Algorithm:
    """A built-in name, pymoo's or mealpy's, a Python file relative to `folder`, or `module:NAME`.

    The last two run the user's code, so `name` must come from a sweep file or a command line.
    `files` lists those that a Python file needs.
    """
    if files and not name.endswith(".py"):
        raise InputError(f"files is for an algorithm in a .py file, not {name}. Leave it out.")
    if name in _BUILT_IN:
        module = import_module(f"gep_core.search.algorithms.{_BUILT_IN[name]}")
        algorithm: Algorithm = module.ALGORITHM
        return algorithm
    if name in _FROM_PYMOO:
        return cast(Algorithm, _adapter("pymoo", name).ALGORITHMS[name])
    if name.startswith(_FROM_MEALPY):
        return cast(Algorithm, _adapter("mealpy", name).find(name))
    if name.endswith(".py"):
        return from_file(name, folder or Path(), files)
    if ":" in name:
        return from_module(name)
    raise InputError(
        f"There is no algorithm {name!r}. {suggestion(name, [*_BUILT_IN, *_FROM_PYMOO])} "
        "For one of your own, give its .py file or package.module:NAME."
    )


def as_algorithm(given: object) -> Algorithm:
    """The algorithm that an argument of a public function stands for."""
    if isinstance(given, Algorithm):
        return given
    if isinstance(given, str | PathLike):
        return find_algorithm(str(given))
    raise InputError(
        f"algorithm is of type {type(given).__name__}. Give a name, a .py file or an Algorithm. "
        "A parameter set goes in params, and a function in Algorithm(name, function)."
    )


def restore_algorithm(origin: Origin) -> Algorithm:
    """The algorithm that another process described."""
    return find_algorithm(origin.source) if is_provided(origin.source) else from_origin(origin)


def _adapter(library: str, name: str) -> ModuleType:
    """The module that runs an optional library's algorithms."""
    try:
        return import_module(f"gep_core.search.algorithms.{library}")
    except ModuleNotFoundError as missing:
        if not str(missing.name).startswith(library):
            raise
        raise InputError(
            f"{name} needs {library}. From the project's folder, run: pip install '.[{library}]'"
        ) from None
