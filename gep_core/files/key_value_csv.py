"""Parameter sets as CSV."""

from pathlib import Path
from typing import Any


def format_csv(document: dict[str, Any]) -> str:
    raise NotImplementedError


def read_csv(path: Path) -> dict[str, Any]:
    raise NotImplementedError
