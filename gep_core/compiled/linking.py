"""Leaves optimising and generating machine code to the functions that Python calls.

Numba does both for every function, and again within each caller, which more than doubles the time
to compile the model. It has no public way to skip that, so this relies on its internals, and
applies only to the Numba releases on which it is tested. Other releases compile as usual.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED_RELEASES = {(0, 68)}


class _LinkedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Does nothing: Numba's own would write into machine code, and there is none."""


class _LinkingCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedLibrary(target.codegen(), "inner"), *rest)


INNER_COMPILER = _LinkingCompiler if numba.version_info.short in _TESTED_RELEASES else Compiler
