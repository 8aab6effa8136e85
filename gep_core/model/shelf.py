"""A bounded store of tables, found by key, that starts afresh when it is full."""

from typing import NamedTuple

import numpy as np

from gep_core.model.compiling import Floats, Records, inlined, record
from gep_core.model.lanes import BLOCK, OCTET
from gep_core.model.outages import Table

ENTRY = record(key=np.uint64, origin=np.int64, low=np.int32, high=np.int32, cost=np.float64)
USAGE = record(values=np.int64, entries=np.int64)

_EMPTY = np.uint64(0)
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


class Shelf(NamedTuple):
    """Keys are 64-bit hashes and are trusted: two of a shelf's keys agree once in 1e10 fillings."""

    values: Floats
    entries: Records
    usage: Records


def new_shelf(values: int, entry_bits: int) -> Shelf:
    memory = np.empty(values + OCTET)
    to_cache_line = -memory.ctypes.data % (OCTET * memory.itemsize) // memory.itemsize
    aligned = memory[to_cache_line : to_cache_line + values]
    return Shelf(aligned, np.zeros(1 << entry_bits, ENTRY), np.zeros(1, USAGE))


@inlined
def extend_key(key: np.uint64, number: int) -> np.uint64:
    """The key of a sequence with one more number."""
    mixed = (key + np.uint64(number) + _SCRAMBLER) * _SCRAMBLER
    return mixed ^ (mixed >> np.uint64(29))


@inlined
def make_room(shelf: Shelf, values: int, entries: int) -> None:
    """Empties the shelf unless that much still fits."""
    usage = shelf.usage[0]
    if usage.values + values > len(shelf.values) or 2 * (usage.entries + entries) > len(
        shelf.entries
    ):
        usage.values = usage.entries = 0
        for entry in shelf.entries:
            entry.key = _EMPTY


@inlined
def home_slot(shelf: Shelf, key: np.uint64) -> np.uint64:
    return (key >> np.uint64(32)) & np.uint64(len(shelf.entries) - 1)


@inlined
def find(shelf: Shelf, key: np.uint64) -> Records:
    """The entry with this key, or else the empty one that would take it."""
    mask = np.uint64(len(shelf.entries) - 1)
    slot = home_slot(shelf, key)
    while shelf.entries[slot].key != key and shelf.entries[slot].key != _EMPTY:
        slot = (slot + np.uint64(1)) & mask
    return shelf.entries[slot]


@inlined
def free_start(shelf: Shelf) -> int:
    start: int = shelf.usage[0].values
    return start


@inlined
def keep(shelf: Shelf, entry: Records, key: np.uint64, last: Table, table: Table) -> None:
    """Files `table` under the key; `last` is the last of the tables just written."""
    shelf.usage[0].values = last.origin + last.high + BLOCK
    file_table(shelf, entry, key, table)


@inlined
def file_table(shelf: Shelf, entry: Records, key: np.uint64, table: Table) -> None:
    entry.key, entry.origin, entry.low, entry.high = key, table.origin, table.low, table.high
    shelf.usage[0].entries += 1


@inlined
def table_of(entry: Records) -> Table:
    return Table(entry.origin, np.int64(entry.low), np.int64(entry.high))  # type: ignore[arg-type]
