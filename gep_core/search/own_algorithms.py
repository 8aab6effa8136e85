"""Loads a user's algorithm from a Python file or an installed package."""

import hashlib
import linecache
import sys
import tokenize
import traceback
from dataclasses import replace
from functools import lru_cache
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType

from gep_core.errors import InputError
from gep_core.search.algorithm import Algorithm, Origin

_MOST_BYTES = 1_000_000


def from_file(path: Path) -> Algorithm:
    """The one `Algorithm` that the file defines. Line ends do not count toward its version."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over {_MOST_BYTES:,} bytes. Install it as a package.")
        with tokenize.open(path) as file:
            code = file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not UTF-8 text, as Python needs. Save it as UTF-8.") from None
    return from_code(Origin(source=path.name, code=code))


@lru_cache(maxsize=64)
def from_code(origin: Origin) -> Algorithm:
    assert origin.code is not None
    digest = _digest(origin.code.encode())
    module = ModuleType(f"gep_algorithm_{digest}")
    sys.modules[module.__name__] = module
    # Tracebacks on a worker, which has no such file, still quote the user's lines.
    lines = origin.code.splitlines(keepends=True)
    linecache.cache[origin.source] = (len(origin.code), None, lines, origin.source)
    try:
        exec(compile(origin.code, origin.source, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(_load_failure(origin.source, error)) from error
    found = {id(value): value for value in vars(module).values() if isinstance(value, Algorithm)}
    if len(found) != 1:
        raise InputError(
            f"{origin.source} defines {len(found)} algorithms. It must define one, as in "
            'ALGORITHM = Algorithm("my-search", search).'
        )
    (algorithm,) = found.values()
    return replace(algorithm, version=f"{algorithm.version}+{digest}", loaded_from=origin)


def from_module(source: str) -> Algorithm:
    """`package.module:NAME`. Its version follows the package's and the module's text."""
    module_name, _, attribute = source.partition(":")
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(_load_failure(source, error)) from error
    algorithm = getattr(module, attribute, None)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{module_name} has no Algorithm called {attribute!r}. Check the name.")
    home = sys.modules.get(getattr(algorithm.search, "__module__", ""), module)
    files = sorted({file for each in (module, home) if (file := getattr(each, "__file__", None))})
    text = b"".join(sorted(Path(file).read_bytes() for file in files))
    version = f"{algorithm.version}+{_digest(text + _release(module_name).encode())}"
    return replace(algorithm, version=version, loaded_from=Origin(source=source))


@lru_cache
def _release(module_name: str) -> str:
    distributions = metadata.packages_distributions().get(module_name.partition(".")[0], [])
    return " ".join(sorted({metadata.version(name) for name in distributions}))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _load_failure(source: str, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == source]
    place = f"{source}, line {lines[-1]}" if lines else source
    remedy = "Install what it needs." if isinstance(error, ImportError) else "Correct the code."
    return f"{place} failed to load: {type(error).__name__}: {str(error).rstrip('.')}. {remedy}"
