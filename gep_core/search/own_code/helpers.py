"""Which modules beside a user's file it imports, at its top or inside a function."""

import ast
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_NEVER_A_HELPER = {"gep_core", "os", "random", *sys.builtin_module_names}
"""A user's module cannot have these names: Python or `gep_core` needs the installed ones."""


def find_helpers(path: Path, code: str) -> list[Path]:
    """The files of the neighbouring modules that the code imports, directly or not."""
    found = {path}
    unread: list[tuple[Path, str | bytes]] = [(path, code)]
    while unread:
        importer, text = unread.pop()
        for level, name in imports(text):
            parts = name.split(".")
            if not level and parts[0] in {*_NEVER_A_HELPER, path.stem}:
                continue
            root = importer.parents[min(level, len(importer.parents)) - 1] if level else path.parent
            for file in set(_module_files(root, parts)) - found:
                found.add(file)
                with suppress(OSError):
                    unread.append((file, file.read_bytes()))
    return sorted(found - {path})


def imports(code: str | bytes) -> Iterator[tuple[int, str]]:
    """Each import's leading dots and name. Faulty code has none: running it gives the error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(code)
    except (SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            yield from ((node.level, prefix + alias.name) for alias in node.names)


def _module_files(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        files = (folder / part / "__init__.py", folder / f"{part}.py")
        yield from [file for file in files if file.is_file()][:1]
        folder /= part
