"""Digests and versions of the code that computes a result: ours, libraries, and the user's."""

import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from mec_bench.plan.user_code import PACKAGES, UserCode
from mec_gym.core.digests import file_digest, value_digest
from mec_gym.core.sources import import_closure

_LIBRARIES = "gymnasium", "highspy", "numba", "numpy", "pandas", "pvlib", "scipy"
_TRAINING_LIBRARIES = "sb3-contrib", "stable-baselines3", "torch"
# These folders only present results, so a change in them leaves every stored result valid.
_PRESENTING = tuple(
    f"mec_bench/{name}/" for name in ("checks", "cli", "papers", "report", "speed", "systems")
)
_SUFFIXES = ".py", ".toml", ".json", ".npz"

CodeDigests = dict[str, str]  # A digest or a version, by the name of what it stands for.

# A job is checked twice, and parsing the user's modules each time would take longer than playing.
cached_closure = cache(import_closure)


def installed_code(trains: bool) -> CodeDigests:
    """Return the digest of mec-gym's files as they are now, and the versions of its libraries."""
    files = {name: file_digest(path) for name, path in _package_files().items()}
    libraries = _LIBRARIES + _TRAINING_LIBRARIES if trains else _LIBRARIES
    return {"mec-gym": value_digest(files)} | {name: _version(name) for name in libraries}


def users_code(modules: tuple[str, ...], folder: str | None) -> CodeDigests:
    """Return the same for a user's modules and for everything that they import."""
    found = cached_closure(modules, folder, PACKAGES)
    code = {f"module {name}": file_digest(path) or "" for name, path in found.files.items()}
    return code | {name: _version(name) for name in _distributions(found.libraries)}


def is_loaded(user_code: UserCode | None) -> bool:
    """Whether this process holds any of the code, and so may have other code than is on disk."""
    if user_code is None or not user_code.has_source:
        return user_code is not None
    found = import_closure(user_code.modules, user_code.folder, PACKAGES)
    return any(name in sys.modules for name in found.files)


@cache
def _package_files() -> dict[str, str]:
    paths = {
        path.relative_to(folder.parent).as_posix(): path
        for folder in (Path(import_module(name).__path__[0]) for name in PACKAGES)
        for path in folder.rglob("*")
        if path.suffix in _SUFFIXES and "/." not in f"/{path.relative_to(folder).as_posix()}"
    }
    return {name: str(path) for name, path in paths.items() if not name.startswith(_PRESENTING)}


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
