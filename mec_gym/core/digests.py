"""Short hashes of values and of the contents of files."""

import hashlib
import json
import os
import time
from functools import lru_cache
from typing import Any

# File systems round their time stamps, so a second write within this time may not change them.
_COARSEST_CLOCK_S = 2.0
_LARGE_BYTES = 2**25

AnyPath = str | os.PathLike[str]


def bytes_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def value_digest(value: Any) -> str:
    """Return the digest of a value that JSON can hold. The value may also contain arrays."""
    return bytes_digest(json.dumps(value, sort_keys=True, default=_plain).encode())


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def file_state(path: AnyPath) -> tuple[int, ...] | None:
    """Return a file's change time, modification time, size and inode, or None if it is missing.

    Any write changes these, even one that restores the old modification time.
    """
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino


def file_digest(path: AnyPath) -> str | None:
    """Return the digest of a file's contents, or None if the path is not a readable file."""
    state = file_state(path)
    if state is None or not os.path.isfile(path):
        return None
    if time.time() - state[0] / 1e9 < _COARSEST_CLOCK_S:
        return _read_digest(path)
    return _remembered_digest(os.fspath(path), state)


def change_mark(path: AnyPath) -> object:
    """Return a value that changes when the file does, for comparisons within one process.

    It is the file's digest, except for a large file, which is not worth hashing for this purpose.
    """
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
