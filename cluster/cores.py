"""How many cores this process may use. Ray's own count overlooks Slurm and nested cgroups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    """The tightest of the CPU affinity, Slurm's allocation and the cgroups' quotas."""
    limits = [_affinity(), *_slurm_limit(), *cgroup_quotas()]
    return max(1, math.floor(min(limits)))


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _slurm_limit() -> list[int]:
    given = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"))
    return [int(count) for count in given if count.isdecimal()][:1]


def cgroup_quotas(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[float]:
    """The quota in cores of this process's cgroup and of each above it, under v1 and v2."""
    for line in _words(membership, separator="\n"):
        _, controllers, group = line.split(":", 2)
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            if not controllers:
                yield from _quota(_words(mount / level / "cpu.max"))
            elif "cpu" in controllers.split(","):
                folder = mount / "cpu" / level
                yield from _quota(
                    _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
                )


def _quota(quota_and_period: list[str]) -> list[float]:
    """No limit is spelt "max" in v2 and "-1" in v1."""
    match quota_and_period:
        case [quota, period] if quota.isdecimal():
            return [int(quota) / int(period)]
    return []


def _words(path: Path, separator: str | None = None) -> list[str]:
    with suppress(OSError):
        return [word for word in path.read_text().split(separator) if word]
    return []
