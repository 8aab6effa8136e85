"""Turns --algorithm, --params and --param into an algorithm and its checked parameters."""

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dashboards.terminal.streams import printing_to_stderr
from gep_core.errors import GepError, InputError
from gep_core.search.algorithm import Algorithm, is_own_version
from gep_core.search.catalog import find_algorithm, is_provided
from gep_core.search.own_code.advice import cause_of
from gep_core.search.parameter_sets import load_params
from gep_core.search.parameters import Choice, Params, Value
from sweeps.cli.output import print_warning

DEFAULT_ALGORITHM = "hbmo-memetic"
_MOST_LINES_SHOWN = 8


def choose_algorithm(
    name: str | None, params_file: Path | None, assignments: list[str]
) -> tuple[Algorithm, Params]:
    from_file: Params = {}
    if params_file is None:
        algorithm = _find(name or DEFAULT_ALGORITHM)
    else:
        algorithm, from_file = _from_file(name, params_file)
    return algorithm, algorithm.resolve(from_file | _parse(assignments, algorithm))


@contextmanager
def reporting_faults(algorithm: Algorithm) -> Iterator[None]:
    """Turns an exception in a user's algorithm into one GepError that quotes their own code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        origin = algorithm.origin
        code = getattr(inspect.unwrap(algorithm.search), "__code__", None)
        home = origin.own_files.path if origin.own_files else Path(getattr(code, "co_filename", ""))
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if Path(each.filename).parent == home.parent]
        if is_provided(origin.source) or (not own and isinstance(error, InputError | GepError)):
            raise
        cause = str(error) if isinstance(error, InputError) else repr(error)
        if isinstance(error, OSError):
            cause = cause_of(error)
        places = [
            f"  {Path(each.filename).name}, line {each.lineno}: {each.line}"
            for each in own[-_MOST_LINES_SHOWN:]
        ]
        lines = [f"{algorithm.name} failed: {cause}", *places, *getattr(error, "__notes__", ())]
        raise GepError("\n".join(lines)) from error


def _find(name: str) -> Algorithm:
    with printing_to_stderr():
        return find_algorithm(name)


def _from_file(name: str | None, path: Path) -> tuple[Algorithm, Params]:
    if name is None:
        chosen = load_params(path)
        algorithm = _named_by_file(chosen.algorithm, path)
        if is_own_version(chosen.algorithm_version):
            raise InputError(
                f"{path} was tuned on your own code, which shares the name {algorithm.name} with a "
                "built-in. Name its .py file with --algorithm."
            )
    else:
        algorithm = _find(name)
        chosen = load_params(path, algorithm.name)
    if chosen.algorithm_version and not algorithm.is_version(chosen.algorithm_version):
        print_warning(
            f"{path} was tuned on version {chosen.algorithm_version} of {algorithm.name}, and "
            f"this is {algorithm.version}. A seed may give another plan than it did."
        )
    try:
        return algorithm, algorithm.resolve(chosen.params)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _named_by_file(name: str, path: Path) -> Algorithm:
    if not is_provided(name) and (name.endswith(".py") or ":" in name):
        raise InputError(
            f"{path}: algorithm = {name!r} names code, which a parameter file may not load. "
            "If you trust it, name it with --algorithm."
        )
    try:
        return find_algorithm(name)
    except InputError as error:
        raise InputError(f"{path}: {error} Use --algorithm for that.") from None


def _parse(assignments: list[str], algorithm: Algorithm) -> Params:
    choices = {each.name for each in algorithm.parameters if isinstance(each, Choice)}
    values: Params = {}
    for assignment in assignments:
        name, has_equals, text = (part.strip() for part in assignment.partition("="))
        if not has_equals:
            raise InputError(f"--param {assignment!r}: write NAME=VALUE, as in population=50.")
        values[name] = text if name in choices else _number_if_possible(text)
    return values


def _number_if_possible(text: str) -> Value:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text
