"""A disk cache of fitted constants, keyed by everything that they depend on."""

import math
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from mec_baselines.core.fitting import Constants
from mec_gym.core.digests import bytes_digest, file_digest, value_digest
from mec_gym.core.inputs import KINDS
from mec_gym.core.sources import STARTED_AT, import_closure
from mec_gym.core.storage import read_record, write_record
from mec_gym.core.system import System
from mec_gym.traffic.forms import function_modules

_FORMAT = 1
_PACKAGES = "mec_gym", "mec_baselines"


def cached(
    system: System[Any], about: Mapping[str, Any], names: set[str], search: Callable[[], Constants]
) -> Constants:
    """Return the stored result of `search`, or run the search and store its result.

    A missing, damaged or unwritable file only costs time.
    """
    key = _key(system, about)
    if key is None:
        return search()
    path = _folder() / f"{key}.json"
    with suppress(ValueError):
        constants = read_record(path, _FORMAT).get("constants")
        if _are_valid(constants, names):
            return constants  # type: ignore[return-value]
    constants = search()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_record(path, {**about, "constants": constants}, _FORMAT)
    return constants


def _folder() -> Path:
    return Path(os.environ.get("MEC_GYM_CACHE") or user_cache_path("mec-gym")) / "fits"


def _are_valid(constants: Any, names: set[str]) -> bool:
    if not isinstance(constants, dict) or set(constants) != names:
        return False
    return all(type(value) is float and math.isfinite(value) for value in constants.values())


def _key(system: System[Any], about: Mapping[str, Any]) -> str | None:
    """Return the cache key of a fit, or None if the fit cannot be cached safely.

    A series enters the key by the samples that are played, and code by its source.
    """
    traffic = system.config.traffic or {}
    if any(map(callable, traffic.values())):
        return None
    config = system.config.model_dump(mode="json", exclude=set(KINDS))
    homes = ["mec_gym", type(system).__module__, system.baselines.split(":")[0]]
    code = [_source_digest(home) for home in [*homes, *function_modules(traffic)]]
    if None in code:
        return None
    series = system.inputs._replace(samples=bytes_digest(system.inputs.samples.tobytes()))  # type: ignore[arg-type]
    replaced = {name: one.digest for name, one in system.replaced.items()}
    name = type(system).__qualname__
    return value_digest([name, config, system.params, series, replaced, code, about])


def _source_digest(module: str) -> str | None:
    """Return a digest of the source of a module and of all that it imports.

    The result is None if the running source is unknown, as for a script or a notebook.
    """
    if module.partition(".")[0] in _PACKAGES:
        return _packages_digest()
    files = {} if module == "__main__" else import_closure([module], skip=_PACKAGES).files
    loaded = getattr(sys.modules.get(module), "__file__", None)
    if loaded is None or loaded != files.get(module):
        return None
    # A module that was edited after this process started may still run its old code.
    if any(os.stat(path).st_ctime > STARTED_AT for path in files.values()):
        return None
    return value_digest({name: file_digest(path) for name, path in files.items()})


@cache
def _packages_digest() -> str:
    folders = [Path(import_module(name).__path__[0]) for name in _PACKAGES]
    return value_digest(
        [file_digest(file) for one in folders for file in sorted(one.rglob("*.py"))]
    )
