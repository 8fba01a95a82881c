"""Tell apart the forms in which `traffic` takes a field, without reading or running anything."""

import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from mec_gym.traces.source import Source

_FUNCTION_NAME = re.compile(r"(?!pvlib:)[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")


def is_function_name(given: Any) -> bool:
    """Return whether `given` is a string of the form "module:function"."""
    return isinstance(given, str) and bool(_FUNCTION_NAME.fullmatch(given))


def path_of(given: Any) -> str | None:
    """Return the path of the file that a field's traffic names, or None if it names no file."""
    path = given.get("path") if isinstance(given, Mapping) else given
    if isinstance(path, os.PathLike) or (isinstance(path, str) and not is_function_name(given)):
        return os.fspath(path)
    return None


def with_path(given: Any, path: str) -> Any:
    """Return a field's traffic with the same options and another file's path."""
    return {**given, "path": path} if isinstance(given, Mapping) else path


def function_modules(traffic: Any) -> list[str]:
    """Return the modules of the functions that a `traffic` argument gives by name."""
    values = traffic.values() if isinstance(traffic, Mapping) else ()
    return [given.partition(":")[0] for given in values if is_function_name(given)]


def as_json(given: Any) -> Any:
    """Convert traffic into values that JSON can hold.

    A function becomes "module:function", so it must be importable under that name.
    """
    if isinstance(given, Mapping):
        return {name: as_json(one) for name, one in given.items()}
    if isinstance(given, list | tuple | range):
        return [as_json(one) for one in given]
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    if callable(given):
        module, name = getattr(given, "__module__", ""), getattr(given, "__qualname__", "")
        if module == "__main__" or getattr(sys.modules.get(module), name, None) is not given:
            raise ValueError(f'{given!r} cannot be stored: put it in a module, "module:function"')
        return f"{module}:{name}"
    if hasattr(given, "to_numpy"):
        table = Source.model_validate(given) if hasattr(given, "iloc") else None
        if table is None or table.times is None:
            return given.to_numpy().tolist()
        return table.model_dump(mode="json", exclude_defaults=True)
    return given.tolist() if hasattr(given, "tolist") else given
