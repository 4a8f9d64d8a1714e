"""This process's place among those that run together, as torchrun's variables tell it.

A sweep sets the two local variables too, for the jobs that it runs side by side.
"""

import os

_RENDEZVOUS = ("RANK", "MASTER_ADDR", "MASTER_PORT")


def has_several_ranks() -> bool:
    """Clusters often set WORLD_SIZE by itself, and that alone starts no other process."""
    return _number("WORLD_SIZE", 1) > 1 and all(map(os.environ.get, _RENDEZVOUS))


def rank() -> int:
    return _number("RANK", 0) if has_several_ranks() else 0


def local_count() -> int:
    """Return the number of processes that share this machine's cores, memory and cards."""
    return max(1, _number("LOCAL_WORLD_SIZE", 1))


def local_index() -> int:
    return _number("LOCAL_RANK", 0)


def _number(name: str, default: int) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else default
