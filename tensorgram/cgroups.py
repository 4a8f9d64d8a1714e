"""The memory and CPU limits that Docker, Slurm and systemd set through Linux's control groups.

A process belongs to one group of a tree, and the limits of all the groups above it bind too. Both
versions of the interface are read. Where there are no control groups, there is no limit.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

#: For versions 2 and 1: the files of the limit and of the use, and the prefix of the counters in
#: memory.stat that include the groups below.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
#: For versions 2 and 1: the files that hold the quota and then its period.
_CPU_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def free_bytes() -> int | None:
    """Return the memory left under the tightest limit, or None if there is no limit."""
    free = []
    for group in _groups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # the other version, or the limit is "max"
                limit, used = _numbers(group, limit_file, use_file)
                counters = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                # Cached files count as used, but give way.
                for counter in ("active_file", "inactive_file"):
                    used -= int(counters.get(prefix + counter, 0))
                free.append(max(0, limit - used))
    return min(free, default=None)


def core_quota() -> int | None:
    """Return the tightest CPU quota, rounded up to whole cores, or None if there is none."""
    quotas = []
    for group in _groups("cpu"):
        for files in _CPU_FILES:
            with suppress(OSError, ValueError):  # the other version, or the quota is "max"
                quota, period = _numbers(group, *files)
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it.

    Some may not exist: a container can have its own group mounted as the root of the tree.
    """
    try:
        lines = MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            tree = MOUNT / controller if controllers else MOUNT
            own = PurePosixPath(name.lstrip("/"))
            yield from (tree / group for group in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    return [int(word) for file in files for word in (group / file).read_text().split()]
