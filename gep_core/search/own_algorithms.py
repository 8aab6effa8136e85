"""Loads a user's algorithm from a Python file or an installed package."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, chdir
from dataclasses import replace
from functools import cache, lru_cache, partial, wraps
from importlib import import_module, metadata
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from types import ModuleType

from gep_core.errors import InputError
from gep_core.search.algorithm import FILES_MARK, Algorithm, Origin
from gep_core.search.own_code.advice import advice, cause_of
from gep_core.search.own_code.files import OwnFiles, read_own_files, stamp
from gep_core.search.own_code.helpers import find_helpers, imports
from gep_core.search.own_code.running import OwnModule

_RECORDED = ("gep_core", "numpy", "numba", "scipy")
"""Every sweep records these anyway, and finding a package's distribution takes a second."""


def from_file(source: str, folder: Path, names: Sequence[str] = ()) -> Algorithm:
    """The one `Algorithm` that the file defines. Line ends do not count toward its version.

    `names` lists the files that go with it. If some are data files, the algorithm runs in the
    folder that their names are relative to. Otherwise it runs in the present working folder.
    """
    files = read_own_files(source, folder, names)
    working_folder = files.base if files.has_data else Path.cwd()
    origin = Origin(
        source=files.path.name,
        code=files.code,
        files=files.digests,
        own_files=files,
        working_folder=working_folder,
    )
    edits = tuple(map(stamp, find_helpers(files.path, files.code)))
    return replace(_load(files, working_folder, edits=edits), loaded_from=origin)


def from_origin(
    origin: Origin,
    fetch_contents: Callable[[], tuple[bytes, ...]] | None = None,
    scratch: Path | None = None,
) -> Algorithm:
    """Loads the user's own file if this machine has it unchanged, or else a copy in `scratch`.

    `fetch_contents` gives the listed files, if `origin` came without them.
    """
    folder = origin.working_folder
    folder = folder if folder and folder.is_dir() else None
    if origin.code is None:
        return from_module(origin.source, folder)
    files = origin.own_files or OwnFiles(Path.cwd() / origin.source, origin.code, Path.cwd())
    if files.are_in_place():
        return replace(_load(files, folder or files.base), loaded_from=origin)
    if fetch_contents:
        files = replace(files, contents=fetch_contents())
    copy = files.copy_to(Path(mkdtemp(prefix="gep_algorithm_", dir=scratch or _scratch().name)))
    folder = copy.base if copy.has_data or not folder else folder
    return replace(_load(copy, folder, files.path.parent), loaded_from=origin)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="gep-")


@lru_cache(maxsize=64)
def _load(files: OwnFiles, working_folder: Path, *more: Path, edits: object = None) -> Algorithm:
    """`edits` is not used here. It makes the cache miss once a helper module has been edited."""
    digest = _digest(files.code.encode())
    own = OwnModule(files, working_folder, *more)
    try:
        module = own.load(spare_name=f"gep_algorithm_{digest}")
    except (Exception, SystemExit) as error:
        raise InputError(_load_failure(files.path.name, error, files.path)) from error
    algorithm = _defined_in(module, own.helpers, files.path.name)
    if files.digests:
        digest += FILES_MARK + _digest(repr(files.digests).encode())
    algorithm = _searching_within(own.running, algorithm, files.path)
    return replace(algorithm, version=f"{algorithm.version}+{digest}")


def _defined_in(module: ModuleType, helpers: list[ModuleType], name: str) -> Algorithm:
    """The file's algorithm. Among several, imported ones are ignored and ALGORITHM is preferred."""
    found = _algorithms(module)
    if len(found) > 1:
        imported = {
            key for other in (*helpers, *sys.modules.values()) for key in _algorithms(other)
        }
        found = {key: each for key, each in found.items() if key not in imported} or found
    if chosen := found.get(id(vars(module).get("ALGORITHM"))):
        return chosen
    if len(found) != 1:
        raise InputError(
            f"{name} defines {len(found)} algorithms. It must define one, as in "
            'ALGORITHM = Algorithm("my-search", search).'
        )
    return found.popitem()[1]


def _algorithms(module: object) -> dict[int, Algorithm]:
    values = list(getattr(module, "__dict__", {}).values())
    # isinstance would make other libraries' lazily loaded objects load.
    return {id(value): value for value in values if issubclass(type(value), Algorithm)}


def _searching_within(
    surroundings: Callable[[], AbstractContextManager[None]],
    algorithm: Algorithm,
    path: Path | None,
) -> Algorithm:
    @wraps(algorithm.search, updated=())
    def search(*arguments: object) -> None:
        try:
            with surroundings():
                algorithm.search(*arguments)  # type: ignore[arg-type]
        except Exception as error:
            if remedy := advice(error, path):
                error.add_note(remedy)
            raise

    return replace(algorithm, search=search)


def from_module(source: str, working_folder: Path | None = None) -> Algorithm:
    """`package.module:NAME`. Its version follows the package's and the module's text."""
    module_name, _, attribute = source.partition(":")
    within = partial(chdir, working_folder or Path.cwd())
    try:
        with within():
            module = import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(_import_failure(source, error)) from error
    algorithm = getattr(module, attribute, None)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{module_name} has no Algorithm called {attribute!r}. Check the name.")
    home = sys.modules.get(getattr(algorithm.search, "__module__", ""), module)
    files = sorted({file for each in (module, home) if (file := getattr(each, "__file__", None))})
    text = b"".join(sorted(Path(file).read_bytes() for file in files))
    version = f"{algorithm.version}+{_digest(text + _release(module_name).encode())}"
    if working_folder:
        algorithm = _searching_within(within, algorithm, None)
    origin = Origin(source=source, working_folder=working_folder or Path.cwd())
    return replace(algorithm, version=version, loaded_from=origin)


def imported_versions(origin: Origin) -> dict[str, str]:
    """The version of each installed package that a user's algorithm or its helpers import."""
    if files := origin.own_files:
        helpers = find_helpers(files.path, files.code)
        names, texts = set(), [files.code.encode(), *map(Path.read_bytes, helpers)]
    else:
        module_name = origin.source.partition(":")[0]
        file = Path(getattr(sys.modules.get(module_name), "__file__", None) or "")
        names, texts = {module_name}, [file.read_bytes()] if file.suffix == ".py" else []
    names |= {name for text in texts for level, name in imports(text) if not level}
    packages = {name.partition(".")[0] for name in names} - {*sys.stdlib_module_names, *_RECORDED}
    return _versions(*sorted(packages)) if packages else {}


def _release(module_name: str) -> str:
    return " ".join(sorted(set(_versions(module_name.partition(".")[0]).values())))


@lru_cache
def _versions(*packages: str) -> dict[str, str]:
    """By the name of each distribution that installs one of these top-level packages."""
    installed = metadata.packages_distributions()
    return {name: metadata.version(name) for one in packages for name in installed.get(one, [])}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _import_failure(source: str, error: BaseException) -> str:
    module_name = source.partition(":")[0]
    if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
        file = module_name.removesuffix(".py").replace(".", "/") + ".py"
        return (
            f"{source} failed to load: {error.name} is not installed. Install it wherever the "
            f"algorithm runs, or name its file instead, as in {file!r}."
        )
    return _load_failure(source, error, None)


def _load_failure(source: str, error: BaseException, path: Path | None) -> str:
    for frame in traceback.extract_tb(error.__traceback__):
        if path and Path(frame.filename).parent == path.parent:
            source = f"{Path(frame.filename).name}, line {frame.lineno}"
    if isinstance(error, InputError):
        return f"{source} failed to load: {error}"
    remedy = advice(error, path) or "Correct the code."
    return f"{source} failed to load: {cause_of(error)}. {remedy}"
