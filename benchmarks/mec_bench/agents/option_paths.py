"""Find the files that an agent's options name, as in `my_module:MyAgent:path=weights.npz`."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

# In a folder with more files than this, only the files that the agent opens count as its inputs.
_MOST_FILES = 1000


def anchored(value: object, folder: Path) -> object:
    """Return a JSON value with `folder` put before each relative path that exists in it."""
    if isinstance(value, dict):
        return {name: anchored(one, folder) for name, one in value.items()}
    if isinstance(value, list):
        return [anchored(one, folder) for one in value]
    # A plain word may only happen to be a file's name, so it stays as it is.
    if not isinstance(value, str) or not any(mark in value for mark in "./\\"):
        return value
    is_found = os.path.exists(folder / value) and not folder.samefile(".")
    return str(folder / value) if is_found else value


def named_paths(value: object, folder: Path) -> Iterator[Path]:
    """Yield each existing path that a text in the value names, from `folder` or the current one."""
    if isinstance(value, dict | list):
        for one in value.values() if isinstance(value, dict) else value:
            yield from named_paths(one, folder)
    elif isinstance(value, str) and value:
        text = os.path.expanduser(value)
        paths = dict.fromkeys(Path(os.path.abspath(base / text)) for base in (folder, Path()))
        yield from (one for one in paths if os.path.exists(one) and not folder.is_relative_to(one))


def files_in(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    paths = list(islice(found, _MOST_FILES + 1))
    return sorted(filter(Path.is_file, paths)) if len(paths) <= _MOST_FILES else []
