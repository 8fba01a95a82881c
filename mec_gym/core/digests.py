"""Short names for the contents of files and for values."""

import hashlib
import json
import os
import time
from functools import lru_cache
from typing import Any

# File systems round their times, so a second write this soon may leave them as they were.
_COARSEST_CLOCK_S = 2.0
_LARGE_BYTES = 2**25

AnyPath = str | os.PathLike[str]


def bytes_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def value_digest(value: Any) -> str:
    """The digest of anything that JSON can hold, and of arrays."""
    return bytes_digest(json.dumps(value, sort_keys=True, default=_plain).encode())


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def file_state(path: AnyPath) -> tuple[int, ...] | None:
    """What any write changes, even one that puts the old date back. None for a missing file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino


def file_digest(path: AnyPath) -> str | None:
    """The digest of a file's contents, or None if it is no readable file."""
    state = file_state(path)
    if state is None or not os.path.isfile(path):
        return None
    if time.time() - state[0] / 1e9 < _COARSEST_CLOCK_S:
        return _read_digest(path)
    return _remembered_digest(os.fspath(path), state)


def change_mark(path: AnyPath) -> object:
    """What tells one process that a file has changed. A large one is not worth hashing for that."""
    state = file_state(path)
    return state if state and state[2] > _LARGE_BYTES else file_digest(path)


@lru_cache(maxsize=20_000)
def _remembered_digest(path: str, state: tuple[int, ...]) -> str | None:
    return _read_digest(path)


def _read_digest(path: AnyPath) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return None
