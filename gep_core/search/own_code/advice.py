"""Advice for errors in a user's code that come from where it runs, such as a missing file."""

from pathlib import Path

_LIST = "list it in the sweep file's algorithms.NAME.files"


def advice(error: BaseException, path: Path | None) -> str | None:
    """`path` is the user's file, or None for an installed package."""
    if isinstance(error, ModuleNotFoundError):
        if path is None:
            return "Install it wherever the algorithm runs."
        return (
            f"If the module is yours, put it beside {path.name} and {_LIST}, so that it reaches "
            "a cluster. If not, install it wherever the algorithm runs."
        )
    if isinstance(error, ImportError):
        return "Check the name, and the version that is installed wherever the algorithm runs."
    if isinstance(error, FileNotFoundError) and path:
        name = error.filename
        if isinstance(name, str | Path) and (path.parent / name).exists():
            return (
                f"It lies beside {path.name}, but a relative path starts from the working folder. "
                f"Open Path(__file__).parent / {str(name)!r}, or {_LIST}."
            )
        return (
            "Check the path: a relative one starts from the working folder. For the file to reach "
            f"a cluster, {_LIST}."
        )
    if isinstance(error, OSError) and isinstance(error.errno, int):
        return "Check that the file or address can be used wherever the algorithm runs."
    if isinstance(error, ValueError) and "only works in main thread" in str(error):
        return "A sweep searches in another thread. For a time limit, set cpu_seconds instead."
    return None


def cause_of(error: BaseException) -> str:
    """The error's type and text, without an operating system's error number."""
    if isinstance(error, OSError) and error.filename:
        return f"{type(error).__name__}: {error.filename}: {error.strerror}"
    return f"{type(error).__name__}: {str(error).rstrip('.')}"
