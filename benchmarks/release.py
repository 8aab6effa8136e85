"""The latest release, unpacked from git, so that a benchmark can run it beside today's code."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

COMMIT = "2e3e81b7fa676d80db7deed19e8b71132f26e5b0"
TODAY = Path(__file__).resolve().parents[1]


@contextmanager
def unpacked() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=TODAY)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def environment(tree: Path) -> dict[str, str]:
    """In which Python imports gep-sweep from that tree."""
    return os.environ | {"PYTHONPATH": str(tree)}


def run_python(tree: Path, code: str, *arguments: object) -> Any:
    """What the code prints, as JSON."""
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment(tree)))
