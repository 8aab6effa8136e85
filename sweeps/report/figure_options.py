"""Reads `gep report --only` and `--width`, which fit the figures to a manuscript."""

import re
from dataclasses import replace

from gep_core.errors import InputError, suggestion
from gep_core.support.wording import listed
from sweeps.report.data import SweepData

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "in": 25.4, "pt": 25.4 / 72.27}
"""The point is TeX's, in which LaTeX gives the width of a column."""
LEAST_MM, MOST_MM = 70, 500


def width_in_mm(width: str) -> float:
    if match := re.fullmatch(rf"(\d+(?:\.\d+)?) *({'|'.join(MILLIMETRES)})", width.strip()):
        millimetres = float(match[1]) * MILLIMETRES[match[2]]
        if LEAST_MM <= millimetres <= MOST_MM:
            return millimetres
    raise InputError(
        f"--width is {width!r}. Give {LEAST_MM}mm to {MOST_MM}mm with its unit, as in 88mm, 8.8cm, "
        "3.5in or 252pt."
    )


def drawing_only(data: SweepData, names: str) -> SweepData:
    """Limits the figures to these variants and algorithms, whose names are separated by commas."""
    known: dict[str, list[str]] = {}
    for label, variant in data.variants.items():
        own = (variant.algorithm, data.algorithm_labels.get(variant.algorithm), data.names[label])
        for name in filter(None, (*own, label)):
            known.setdefault(name, []).append(data.duplicates.get(label, label))
    pieces, labels = names.split(","), []
    while pieces:
        # A grid point's label has commas of its own, so the longest name that fits is taken.
        fits = (n for n in range(len(pieces), 0, -1) if ",".join(pieces[:n]).strip() in known)
        if not (count := next(fits, 0)):
            name = pieces[0].strip()
            raise InputError(f"--only: no variant is called {name!r}. {suggestion(name, known)}")
        labels += known[",".join(pieces[:count]).strip()]
        del pieces[:count]
    labels = list(dict.fromkeys(labels))
    drawn = set(data.comparison.progress["label"]) if data.comparison else set()
    if missing := [label for label in labels if label not in drawn]:
        raise InputError(f"--only: there is no run to draw yet of {listed(missing)}.")
    return replace(data, only=tuple(labels))
