"""Fitted constants on disk, under a key made from all that they depend on."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from mec_gym.core.inputs import KINDS
from mec_gym.core.storage import read_record, write_record
from mec_gym.core.system import System

_FORMAT = 1
Constants = dict[str, float]


def cached(
    system: System[Any], about: Mapping[str, Any], names: set[str], search: Callable[[], Constants]
) -> Constants:
    """The stored result of `search`. A missing, damaged or unwritable file only costs time."""
    key = _key(system, about)
    if key is None:
        return search()
    path = _folder() / f"{key}.json"
    with suppress(ValueError):
        constants = read_record(path, _FORMAT).get("constants")
        if _is_whole(constants, names):
            return constants  # type: ignore[return-value]
    constants = search()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_record(path, {**about, "constants": constants}, _FORMAT)
    return constants


def _folder() -> Path:
    return Path(os.environ.get("MEC_GYM_CACHE") or user_cache_path("mec-gym")) / "fits"


def _is_whole(constants: Any, names: set[str]) -> bool:
    if not isinstance(constants, dict) or set(constants) != names:
        return False
    return all(type(value) is float and 0 <= value < math.inf for value in constants.values())


def _key(system: System[Any], about: Mapping[str, Any]) -> str | None:
    """Series count by the samples that are played, and code by its source."""
    config = system.config.model_dump(mode="json", exclude=set(KINDS))
    homes = "mec_gym", "mec_baselines", type(system).__module__, system.baselines.split(":")[0]
    code = [_source_digest(home) for home in homes]
    if None in code:
        return None
    timing = [system.inputs.feeds.tolist(), system.inputs.slots_per_day]
    parts = [type(system).__qualname__, config, timing, code, about]
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode())
    digest.update(system.inputs.samples.tobytes())
    return digest.hexdigest()[:32]


@cache
def _source_digest(module: str) -> str | None:
    """A module's source, or all of a package's. None for code with no file, as in a notebook."""
    path = Path(getattr(import_module(module), "__file__", None) or "")
    if not path.is_file():
        return None
    files = sorted(path.parent.rglob("*.py")) if path.name == "__init__.py" else [path]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
