"""A cache of `CapacityTable`s of a fixed size, which is emptied whenever it is full."""

import weakref
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, record
from gep_core.compiled.simd import BLOCK, OCTET
from gep_core.compiled.tables import CapacityTable
from gep_core.support.arrays import Floats, Records

ENTRY = record(
    key=np.uint64,
    origin=np.int32,
    low=np.int32,
    high=np.int32,
    # These two are for the cache's owner to fill in.
    top=np.int32,
    cost=np.float64,
)
USAGE = record(values=np.int64, entries=np.int64)

FIRST_KEY = np.uint64(1 << 62)
"""The key of an empty sequence: see `extend_key`."""

_EMPTY = np.uint64(0)
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)

_spare_memory: dict[int, Floats] = {}
"""The arrays of caches that are no longer used, by size. A new cache reuses them, as empty."""


class TableCache(NamedTuple):
    """Keys are 64-bit hashes and are not verified: two collide once in 1e10 full caches."""

    values: Floats
    entries: Records
    usage: Records
    start: int
    """Where this cache starts in `values`. The values before that have another use."""


def new_table_cache(
    values: int, entry_bits: int, is_used: bool = True, start: int = 0
) -> TableCache:
    if not is_used:
        values = entry_bits = start = 0
    memory = _recycled(start + values + OCTET) if is_used else np.empty(OCTET)
    to_cache_line = -memory.ctypes.data % (OCTET * memory.itemsize) // memory.itemsize
    aligned = memory[to_cache_line : to_cache_line + start + values]
    usage: Records = np.array([(start, 0)], USAGE)
    return TableCache(aligned, np.zeros(1 << entry_bits, ENTRY), usage, start)


def _recycled(size: int) -> Floats:
    """Reuses an array if it can, since getting new memory takes a twentieth of a short run."""
    memory = _spare_memory.pop(size, None)
    if memory is None:
        _spare_memory.clear()
        memory = np.empty(size)
    # Every view refers to `lent`, so it lives for as long as the memory is in use.
    lent = np.frombuffer(memory.data)
    weakref.finalize(lent, _spare_memory.__setitem__, size, memory)
    return lent


def cache_before(cache: TableCache, entry_bits: int) -> TableCache:
    """A second cache in the values before this one's start. Each is emptied by itself."""
    entries = np.zeros(1 << entry_bits if cache.start else 1, ENTRY)
    return TableCache(cache.values[: cache.start], entries, np.zeros(1, USAGE), 0)


@inlined
def extend_key(key: np.uint64, number: int) -> np.uint64:
    """The key of a sequence with one more number."""
    mixed = (key + np.uint64(number) + _SCRAMBLER) * _SCRAMBLER
    return mixed ^ (mixed >> np.uint64(29))


@inlined
def make_room(cache: TableCache, values: int, entries: int) -> None:
    """Empties the cache unless that much still fits."""
    usage = cache.usage[0]
    if usage.values + values > len(cache.values) or 2 * (usage.entries + entries) > len(
        cache.entries
    ):
        usage.values, usage.entries = cache.start, 0
        for entry in cache.entries:
            entry.key = _EMPTY


@inlined
def home_slot(cache: TableCache, key: np.uint64) -> np.uint64:
    return (key >> np.uint64(32)) & np.uint64(len(cache.entries) - 1)


@inlined
def find(cache: TableCache, key: np.uint64) -> Records:
    """The entry with this key, or else the empty one that would take it."""
    mask = np.uint64(len(cache.entries) - 1)
    slot = home_slot(cache, key)
    while cache.entries[slot].key != key and cache.entries[slot].key != _EMPTY:
        slot = (slot + np.uint64(1)) & mask
    return cache.entries[slot]


@inlined
def free_start(cache: TableCache) -> int:
    start: int = cache.usage[0].values
    return start


@inlined
def add_table(
    cache: TableCache, entry: Records, key: np.uint64, last: CapacityTable, table: CapacityTable
) -> None:
    """Stores `table` under the key, and marks the values as used up to the end of `last`."""
    cache.usage[0].values = last.origin + last.high + BLOCK
    set_entry(cache, entry, key, table)


@inlined
def set_entry(cache: TableCache, entry: Records, key: np.uint64, table: CapacityTable) -> None:
    entry.key, entry.origin, entry.low, entry.high = key, table.origin, table.low, table.high
    cache.usage[0].entries += 1


@inlined
def table_of(entry: Records) -> CapacityTable:
    origin, low, high = np.int64(entry.origin), np.int64(entry.low), np.int64(entry.high)
    return CapacityTable(origin, low, high)  # type: ignore[arg-type]
