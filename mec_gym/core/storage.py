"""Atomic writing of files, and JSON records that carry the version of their format."""

import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from mec_gym.core.digests import AnyPath

Record = dict[str, Any]  # A JSON object, whose values its reader checks.
# Maps a format's version to the function that converts a record of that format to the next.
Migrations = Mapping[int, Callable[[Record], Record]]


class WriteError(OSError):
    """A file could not be written. The message names it."""


@contextmanager
def naming_failures(path: AnyPath) -> Iterator[None]:
    """Add the file's name to an `OSError`, because the error from a failed write omits it."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def replacing(path: AnyPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    folder, name = os.path.split(path)
    partial = os.path.join(folder, f".{name}.{uuid.uuid4().hex}.part")
    try:
        with naming_failures(path):
            with open(partial, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, path)
    finally:
        with suppress(OSError):
            os.remove(partial)


@contextmanager
def one_writer(folder: Path, work: str) -> Iterator[None]:
    """Lock the folder for this kind of work, or raise `ValueError` if another process has it.

    The operating system frees the lock of a process that is killed.
    """
    from filelock import FileLock, Timeout

    path = folder / f".{work}.lock"
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"another {work} is writing into {folder}: wait for it, or choose another folder"
        ) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


def write_text(path: AnyPath, text: str) -> None:
    """Replace a file with this text, in UTF-8."""
    with replacing(path) as file:
        file.write(text.encode())


def write_record(
    path: AnyPath, record: Mapping[str, Any], version: int, indent: int | None = 1
) -> None:
    """Write a record as JSON, with the version of its format under the key "format"."""
    write_text(path, json.dumps({"format": version, **record}, indent=indent) + "\n")


class NewerFormatError(ValueError):
    """The error for a file whose format comes from a later release."""


def read_record(path: AnyPath, version: int, migrations: Migrations | None = None) -> Record:
    """Read a record that `write_record` wrote, in any format up to `version`."""
    try:
        with open(path, "rb") as file:
            return parse_record(file.read(), version, path, migrations)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def parse_record(
    text: bytes, version: int, path: AnyPath, migrations: Migrations | None = None
) -> Record:
    try:
        record = json.loads(text)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise ValueError(f"{path} is not a mec-gym record: it has no format version")
    if record["format"] > version:
        raise NewerFormatError(
            f"{path} has format {record['format']}, and this mec-gym reads up to {version}: "
            "upgrade mec-gym"
        )
    stored = record.pop("format")
    for older, migration in sorted((migrations or {}).items()):
        if older >= stored:
            record = migration(record)
    return record
