"""Remembers the order in which a folder's variants got their colours, so that they keep them."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gep_core.support.atomic import write_atomically
from sweeps.sweep_file.records import SweepRecord

COLOURS_FILE = ".colours.json"
_LABELS = TypeAdapter(list[str])


def colour_order(folder: Path, sweep: SweepRecord, labels: Iterable[str] = ()) -> list[str]:
    """The labels of earlier reports, then the sweep's, tuned yet or not, and then `labels`."""
    order: list[str] = []
    with suppress(OSError, ValidationError):
        order = _LABELS.validate_json((folder / COLOURS_FILE).read_bytes())
    return list(dict.fromkeys([*order, *sweep.labels, *labels]))


def save_colour_order(folder: Path, sweep: SweepRecord, labels: Iterable[str]) -> None:
    write_atomically(folder / COLOURS_FILE, _LABELS.dump_json(colour_order(folder, sweep, labels)))
