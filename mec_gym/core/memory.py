"""Refuse work that cannot fit into memory, before any of it is done."""

import sys
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS_BYTES = 50e6
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def require_memory(needed_bytes: float, what: str) -> None:
    """Raise `ValueError` if this process cannot get `needed_bytes` of memory.

    `needed_bytes` must not be an overestimate, or work that fits would be refused.
    """
    if needed_bytes > _ALWAYS_FITS_BYTES and needed_bytes > (room := room_bytes()):
        raise ValueError(
            f"{what} is too large for this configuration: it needs at least "
            f"{needed_bytes / 1e9:,.1f} GB of memory, and there are {max(room, 0) / 1e9:,.1f} GB"
        )


def room_bytes() -> int:
    """Return how many more bytes the machine, a container and `ulimit` allow this process."""
    import psutil

    used = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().total + psutil.swap_memory().total - used.rss]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # There is no container, or its limit is "max".
            rooms.append(int(Path(path).read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                rooms.append(limit - taken)
    return min(rooms)
