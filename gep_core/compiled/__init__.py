"""How the project calls Numba: four decorators and a disk cache that is safe to share.

The rules of compiled code:

- It takes numbers, contiguous arrays and named tuples of those, and never allocates. So it is
  built without reference counting, whose atomic operations would cost more than the arithmetic.
- Python calls only `compiled` functions, which pass their tuples on `by_address`.
- Nothing checks array bounds.
- Numba does not notice an edit to a function that is called from another file. So the disk cache is
  named for the source of `_SHARED_FOLDERS` and of the function's own folder of `gep_core`, and any
  edit there compiles afresh. Compiled code may call nothing else.
- `NUMBA_DISABLE_JIT=1` runs it all as plain Python, with the same results and with bounds checked,
  for a debugger to step through.
"""

import getpass
import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from gep_core.compiled.linking import INNER_COMPILER

IS_COMPILED = not numba.config.DISABLE_JIT

_SHARED_FOLDERS = ("compiled", "operation", "problem")

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": INNER_COMPILER}


class _Compiling(threading.local):
    depth = 0
    cpu_seconds = 0.0


_compiling = _Compiling()


def cpu_seconds() -> float:
    """This thread's CPU time, less what it spent compiling or loading compiled code."""
    return time.thread_time() - _compiling.cpu_seconds


def record(**fields: type) -> np.dtype[Any]:
    """The type of a structured array's rows."""
    row = np.dtype(list(fields.items()), align=True)
    return row if IS_COMPILED else np.dtype((np.record, row))


def inner(function: _Function) -> _Function:
    """Compiles a function that only other compiled functions call."""
    return cast(_Function, numba.njit(**_INNER_OPTIONS, forceinline=False)(function))


def inlined(function: _Function) -> _Function:
    """Like `inner`, for a function so short or so hot that a call would show in a profile."""
    return cast(_Function, numba.njit(**_INNER_OPTIONS, forceinline=True)(function))


def view(function: _Function) -> _Function:
    """Like `inlined`, for a function that returns a slice of an array. Numba must inline those."""
    return cast(_Function, numba.njit(**_OPTIONS, inline="always")(function))


def compiled(function: _Function) -> _Function:
    """Compiles a function that Python calls, once for all processes of this user."""
    if not IS_COMPILED:
        # Hashes and random numbers overflow on purpose.
        return np.errstate(all="ignore")(function)
    options = {"no_cpython_wrapper": False, "forceinline": False, "nogil": True}
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    if folder is not None:
        config = numba.config
        users_choice = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}._CacheLocator"
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = users_choice
    dispatcher.compile = _guarded(dispatcher.compile, folder, function.__name__)
    return cast(_Function, dispatcher)


def with_fixed_types(function: _Function) -> _Function:
    """A `compiled` function for a caller whose arguments have the same types in every call.

    Numba looks up the type of every array in every call. For a large tuple that takes ten times as
    long as the call itself, so this does it only once.
    """
    dispatcher: Any = function
    direct = None

    def call(*arguments: Any) -> Any:
        nonlocal direct
        result = (direct or dispatcher)(*arguments)
        if direct is None and IS_COMPILED and len(dispatcher.signatures) == 1:
            direct = dispatcher.get_overload(dispatcher.signatures[0])
        return result

    return cast(_Function, call)


class _CacheLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Ignores the source's path, so that all installations of one version share a compilation."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


def primitive(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """Declares an operation written in LLVM's terms, with what it does in plain Python."""
    return lambda typed: intrinsic(typed) if IS_COMPILED else plain


def _guarded(
    compile_signature: Callable[[Any], Any], folder: Path | None, name: str
) -> Callable[[Any], Any]:
    """Wraps compiling: it does not count as the run's CPU time, and it locks the disk cache."""

    def compile_alone(signature: Any) -> Any:
        started = time.thread_time()
        _compiling.depth += 1
        try:
            with global_compiler_lock, _lock(folder):
                # The first try may fail to load a damaged cache, and the second to save to a full
                # disk. The code is then in memory, so the last call touches no file.
                for _ in range(2 if folder else 0):
                    try:
                        return compile_signature(signature)
                    except NumbaError:
                        raise
                    except Exception:
                        _forget(folder, name)
                return compile_signature(signature)
        finally:
            _compiling.depth -= 1
            if _compiling.depth == 0:
                _compiling.cpu_seconds += time.thread_time() - started

    return compile_alone


def _forget(folder: Path | None, name: str) -> None:
    for file in folder.glob(f"*.{name}-*") if folder else ():
        file.unlink(missing_ok=True)


@cache
def _lock(folder: Path | None) -> Any:
    return threading.RLock() if folder is None else FileLock(folder / "lock")


if hasattr(os, "register_at_fork"):
    # A fork waits while another thread compiles, since its copy of Numba's lock would stay held.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
    # A file lock works only in the process that made it.
    os.register_at_fork(after_in_child=_lock.cache_clear)


@cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named for all the source that the package's functions can call."""
    core = Path(__file__).parents[1]
    trees = {package, *(core / folder for folder in _SHARED_FOLDERS)}
    if core in package.parents:
        trees.add(core / package.relative_to(core).parts[0])
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for source in sorted({source for tree in trees for source in tree.rglob("*.py")}):
        digest.update(source.read_bytes())
    for find_root in (_chosen_root, _home_root, _temporary_root):
        try:
            folder = find_root() / f"{package.name}-{digest.hexdigest()[:16]}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, KeyError, RuntimeError, ImportError):
            continue
        return folder
    return None


def _chosen_root() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]).absolute() / "gep-sweep"


def _home_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gep-sweep"


def _temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"gep-sweep-cache-{getpass.getuser()}"
    root.mkdir(mode=0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made is not to be trusted.
    if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
        raise PermissionError(root)
    return root
