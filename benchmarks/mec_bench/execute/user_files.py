"""Look after the files that a user's code has open in a worker, which may fork or crash."""

import gc
import io
import os
import shutil
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from mec_gym.core.backup import Backup

_BUFFERED = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}
_CACHES = ".pyc", ".nbi", ".nbc"  # Those of Python and Numba.
_CLOCK_ERROR_S = 2  # Of a process's starting time, and of a file's time stamp.


def flush_open_files() -> None:
    """Write the buffers out, which a later crash would lose and a fork would write twice."""
    for file in [one for one in gc.get_objects() if type(one) in _BUFFERED]:
        with suppress(ValueError, OSError):  # The file is closed, or its owner will get the error.
            if file.writable() and file.seekable():  # A full pipe would block.
                file.flush()


def open_descriptors() -> set[int]:
    """Return the descriptors of all files, pipes and sockets of this process, on Linux."""
    return {int(link.name) for link in list(Path("/proc/self/fd").iterdir()) if link.exists()}


def log_descriptors() -> set[int]:
    """Return the descriptors of the files that are open only for writing uncompressed text."""
    texts = [one for one in gc.get_objects() if type(one) is io.TextIOWrapper]
    return {
        one.fileno() for one in texts if type(one.buffer) is io.BufferedWriter and not one.closed
    }


def files_being_written() -> list[str]:
    """Return the files that this process has changed and holds open, other than for appending."""
    process = psutil.Process()
    began = process.create_time() - _CLOCK_ERROR_S
    return [
        file.path
        for file in process.open_files()
        if file.fd not in (1, 2)
        and getattr(file, "mode", None) not in ("r", "a", "a+")  # Only Linux reports the mode.
        and os.path.getmtime(file.path) >= began
    ]


def back_up_from_now_on(held_files: Iterable[str]) -> None:
    """Copy each older file before this process empties, replaces or deletes it.

    Python reports its own file operations before it does them. A library such as HDF5 opens its
    files by itself, so the `held_files`, which the first import left open, are copied at once.
    """
    began, cwd, copied = time.time(), Path.cwd(), set[Path]()
    folder = Backup(cwd, "before-crash")

    def copy(path: Path) -> None:
        if path in copied or path.suffix in _CACHES or not path.is_file():
            return
        if path.stat().st_size and path.stat().st_mtime < began:
            base = cwd if path.is_relative_to(cwd) else path.anchor
            backup = folder.path / path.relative_to(base)
            backup.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, backup)
            copied.add(path)
            message = f"the new process may overwrite {path}, so a copy is in {backup}"
            print("warning:", message, file=sys.stderr)  # At once, as this process may crash too.

    def on_event(event: str, arguments: tuple[object, ...]) -> None:
        match event, arguments:
            case "open", (str() | os.PathLike() as name, _, int(flags)) if flags & os.O_TRUNC:
                copy(Path(name).resolve())
            case "os.remove", (str() | os.PathLike() as name, -1):  # No `dir_fd` is given.
                copy(Path(name).resolve())
            case "os.rename", (_, str() | os.PathLike() as name, _, -1):
                copy(Path(name).resolve())
            case "shutil.rmtree", (str() | os.PathLike() as name, *_):
                for path in list(Path(name).resolve().rglob("*")):
                    copy(path)

    for name in held_files:
        copy(Path(name))
    sys.addaudithook(on_event)
