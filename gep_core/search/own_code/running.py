"""Runs a user's file as `python` would, in a process that may hold other such files.

While its code runs, its folder is on the import path, its modules are in `sys.modules` and the
working folder is its own. All that is undone afterwards, so two algorithms can each have a
`helper.py`, and a `cluster.py` of the user's does not replace the project's.
"""

import importlib
import io
import linecache
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

from gep_core.search.own_code.files import OwnFiles
from gep_core.search.own_code.helpers import find_helpers, imports


class OwnModule:
    def __init__(self, files: OwnFiles, working_folder: Path, *more_folders: Path) -> None:
        """Imports look in `more_folders` last."""
        self._files = files
        self._working_folder = working_folder
        folder = files.path.parent
        self._first = {
            name: folder
            for file in find_helpers(files.path, files.code)
            for name in (file.stem, file.parent.name)
            if file in (folder / f"{name}.py", folder / name / "__init__.py")
        }
        """Names that mean a user's module even if one is installed, and the folder of each."""
        self._package = self._find_package()
        folders = [folder, files.base, *self._first.values(), working_folder, *more_folders]
        self._path = list(dict.fromkeys(map(str, folders)))
        self._modules: dict[str, ModuleType] = {}

    def load(self, spare_name: str) -> ModuleType:
        """Names the module after its file if possible, as Numba's cache and new processes need."""
        path, code = self._files.path, self._files.code
        importlib.invalidate_caches()
        spec = spec_from_file_location(self._name() or spare_name, path)
        assert spec
        module = self._modules[spec.name] = module_from_spec(spec)
        # Tracebacks quote the lines that ran, even if the file is edited meanwhile.
        linecache.cache[str(path)] = (len(code), None, code.splitlines(keepends=True), str(path))
        # Python refuses a signal handler from any other thread, such as that of a Ray actor.
        is_main = threading.current_thread() is threading.main_thread()
        with (
            self.running(),
            patch.object(sys, "argv", [str(path)]),
            nullcontext() if is_main else patch.object(signal, "signal", lambda *_: signal.SIG_DFL),
        ):
            exec(compile(code, path, "exec", dont_inherit=True), vars(module))
            self._working_folder = Path.cwd()
        return module

    @property
    def helpers(self) -> list[ModuleType]:
        return list(self._modules.values())[1:]

    @contextmanager
    def running(self) -> Iterator[None]:
        before = set(sys.path)
        with chdir(self._working_folder), self._on_import_path(before), self._with_own_modules():
            try:
                yield
            finally:
                # Folders that the user's code adds are removed too. Those of libraries stay.
                added = (_absolute(each) for each in sys.path if each not in before)
                own = (each for each in added if "site-packages" not in Path(each).parts)
                self._path = list(dict.fromkeys([*self._path, *own]))
                self._flush_open_files()

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """The import hook, which Python asks first while the user's code runs."""
        return PathFinder.find_spec(name, [str(self._first[name])]) if name in self._first else None

    def _find_package(self) -> str:
        """The package name of the file's folder, if the file has relative imports."""
        depth = max((level for level, _ in imports(self._files.code)), default=0)
        folders = self._files.path.parents
        if not 0 < depth < len(folders):
            return ""
        while depth < len(folders) - 1 and (folders[depth] / "__init__.py").is_file():
            depth += 1
        self._first[folders[depth - 1].name] = folders[depth]
        return ".".join(folders[0].relative_to(folders[depth]).parts)

    def _name(self) -> str | None:
        path = self._files.path
        if "." in path.stem:
            return None
        if self._package:
            return f"{self._package}.{path.stem}"
        with suppress(ValueError):
            other = find_spec(path.stem)
            if other is None or other.origin in (None, str(path)):
                return path.stem
        return None

    @contextmanager
    def _on_import_path(self, before: set[str]) -> Iterator[None]:
        """The user's folders go last on the path, so that a stray `select.py` breaks no library."""
        wrote_no_bytecode = sys.dont_write_bytecode
        sys.path += [entry for entry in self._path if entry not in before]
        sys.meta_path.insert(0, self)
        # Cached bytecode would hide an edit that is made within a second of the last.
        sys.dont_write_bytecode = True
        try:
            yield
        finally:
            sys.dont_write_bytecode = wrote_no_bytecode
            sys.meta_path.remove(self)
            sys.path[:] = [
                entry for entry in sys.path if entry in before or _absolute(entry) not in self._path
            ]

    @contextmanager
    def _with_own_modules(self) -> Iterator[None]:
        loaded = sys.modules
        clashes = {
            name
            for name, folder in self._first.items()
            if name in loaded and _home(loaded[name]) != str(folder)
        }
        names = [n for n in list(loaded) if n.partition(".")[0] in clashes] if clashes else []
        hidden = {name: loaded.pop(name) for name in {*names, *self._modules} if name in loaded}
        others = set(loaded)
        loaded.update(self._modules)
        try:
            yield
        finally:
            for name in loaded.keys() - others - self._modules.keys():
                top = name.partition(".")[0]
                if top not in others and _home(loaded.get(top)) in self._path:
                    self._modules[name] = loaded[name]
            for name in self._modules:
                loaded.pop(name, None)
            loaded.update(hidden)

    def _flush_open_files(self) -> None:
        """Python flushes files at exit, but Ray ends an actor without that step."""
        for module in self._modules.values():
            for value in list(vars(module).values()):
                if issubclass(type(value), io.IOBase):
                    with suppress(OSError, ValueError):
                        value.flush()


def _home(module: object) -> str | None:
    """The entry of the import path in which a top-level module was found."""
    spec = getattr(module, "__spec__", None)
    place = spec and next(iter(spec.submodule_search_locations or [spec.origin]), None)
    return str(Path(_absolute(place)).parent) if place and Path(place).is_absolute() else None


def _absolute(path: str) -> str:
    return os.path.normpath(Path(path).absolute())
