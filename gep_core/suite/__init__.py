"""The benchmark suite: the names of its scenarios and sets, and what is known of each optimum.

`python -m benchmarks.suite` made the files. A released scenario or set never changes. Another
version would get a folder and a prefix of its own, and `suite:` would still mean this one.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from gep_core.errors import InputError, suggestion

FOLDER = Path(__file__).with_name("version-1")
INDEX = FOLDER / "index.json"
PREFIXES = ("suite:", "suite-1:")


@dataclass(frozen=True)
class Member:
    """A scenario of the suite, with the cheapest feasible plan that is known for it."""

    name: str
    digest: str
    variables: int
    marks: list[str]
    """"quick" if a run takes little time, and "hard" if hbmo-memetic often misses the optimum."""
    cost: float
    lower_bound: float | None
    """None if the plan is proven optimal."""
    plan: Any


@cache
def members() -> dict[str, Member]:
    """By name, in order of size."""
    listed = json.loads(INDEX.read_text(encoding="utf-8"))["scenarios"]
    return {entry["name"]: Member(**entry) for entry in listed}


def sets() -> dict[str, list[str]]:
    """The names of the scenarios in each set, such as "train" and "train-quick"."""
    found: dict[str, list[str]] = {}
    for member in members().values():
        part = member.name.partition("-")[0]
        for name in (part, *(f"{part}-{mark}" for mark in member.marks)):
            found.setdefault(name, []).append(member.name)
    return dict(sorted(found.items()))


def expand_sets(sources: Iterable[str]) -> list[str]:
    """Replaces each name such as `suite:train` by its scenarios' names, and keeps the others."""
    names = []
    for source in sources:
        name = source.partition(":")[2]
        if not source.startswith(PREFIXES):
            names.append(source)
        elif name in members():
            names.append(name)
        elif name in sets():
            names += sets()[name]
        else:
            remedy = suggestion(source, [f"suite:{known}" for known in (*sets(), *members())])
            raise InputError(f"{source!r} is no set or scenario of the suite. {remedy}")
    return names


def member_path(source: str) -> Path | None:
    """The file of the suite's scenario of this name, or None if the name is not the suite's."""
    first, *others = expand_sets([source])
    if source.startswith(PREFIXES) and not source.endswith(f":{first}"):
        raise InputError(
            f"{source} is a set, for the `scenarios` of a sweep file. Here, name one of its "
            f"scenarios: {', '.join([first, *others])}."
        )
    return FOLDER / f"{first}.toml" if first in members() else None
