"""Files that are never left half written, and records that carry their format's version."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_record(
    path: Path, record: Mapping[str, Any], version: int, indent: int | None = 1
) -> None:
    """Write JSON with its format's version."""
    with replacing(path) as file:
        file.write((json.dumps({"format": version, **record}, indent=indent) + "\n").encode())


class NewerFormatError(ValueError):
    """The file comes from a later release."""


def read_record(path: Path, version: int) -> dict[str, Any]:
    """Read what `write_record` wrote, in a format up to `version`."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise ValueError(f"{path} is not a mec-gym record: it has no format version")
    if record["format"] > version:
        raise NewerFormatError(
            f"{path} has format {record['format']}, and this mec-gym reads up to {version}: "
            "upgrade mec-gym"
        )
    del record["format"]
    return record
