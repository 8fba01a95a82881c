"""Names for the code that computes a result: this package, libraries, and a user's modules."""

import os
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from mec_gym.core.digests import file_digest, value_digest
from mec_gym.core.sources import ImportClosure, import_closure

PACKAGES = "mec_gym", "mec_baselines", "mec_agents", "mec_bench"
_LIBRARIES = "gymnasium", "highspy", "numba", "numpy", "pandas", "pvlib", "scipy"
_TRAINING_LIBRARIES = "sb3-contrib", "stable-baselines3", "torch"
# These folders only present results, so a change in them leaves every cell valid.
_PRESENTING = tuple(f"mec_bench/{name}/" for name in ("commands", "output", "speed", "systems"))
_SUFFIXES = ".py", ".toml", ".json", ".npz"

Code = dict[str, str]


@cache
def package_folders() -> tuple[str, ...]:
    """Each with a separator at its end."""
    specs = [find_spec(name) for name in PACKAGES]
    return tuple(os.path.dirname(spec.origin) + os.sep for spec in specs if spec and spec.origin)


@cache
def _package_files() -> dict[str, str]:
    paths = {
        path.relative_to(folder.parent).as_posix(): path
        for folder in map(Path, package_folders())
        for path in folder.rglob("*")
        if path.suffix in _SUFFIXES and "/." not in f"/{path.relative_to(folder).as_posix()}"
    }
    return {name: str(path) for name, path in paths.items() if not name.startswith(_PRESENTING)}


def installed_code(trains: bool) -> Code:
    """The digest of this package's files as they are now, and its libraries' versions."""
    files = {name: file_digest(path) for name, path in _package_files().items()}
    libraries = _LIBRARIES + _TRAINING_LIBRARIES if trains else _LIBRARIES
    return {"mec-gym": value_digest(files)} | {name: _version(name) for name in libraries}


def users_code(modules: tuple[str, ...], folder: str) -> Code:
    """The same for a user's modules and all that they import."""
    found = reached(modules, folder)
    code = {f"module {name}": file_digest(path) or "" for name, path in found.files.items()}
    return code | {name: _version(name) for name in _distributions(found.libraries)}


@cache
def reached(modules: tuple[str, ...], folder: str) -> ImportClosure:
    return import_closure(modules, folder, skip=PACKAGES)


def _distributions(libraries: Iterable[str]) -> list[str]:
    unlisted = [name for name in libraries if name not in _LIBRARIES]
    return [owner for name in unlisted for owner in _owners().get(name, ())]


@cache
def _owners() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "missing"
