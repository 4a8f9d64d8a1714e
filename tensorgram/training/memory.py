"""How much memory this process can still take, on the machine and in its container."""

from contextlib import suppress
from pathlib import Path

import psutil

#: For cgroup v2 and v1: the folder, the files of the limit and of the use, and the counters in
#: memory.stat of the cached files, which count as used but give way.
_CGROUPS = (
    (".", "memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def available_bytes(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    free = psutil.virtual_memory().available
    for name, limit_file, use_file, cache_counters in _CGROUPS:
        with suppress(OSError, ValueError):  # no such cgroup, or its limit is "max"
            folder = cgroups / name
            limit, used = (int((folder / file).read_text()) for file in (limit_file, use_file))
            counters = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            cached = sum(int(counters.get(counter, 0)) for counter in cache_counters)
            free = min(free, max(0, limit - used + cached))
    return free
