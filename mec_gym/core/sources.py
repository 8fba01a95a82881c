"""Find the source files that a module reaches through its imports, without running it."""

import ast
import os
import sys
import sysconfig
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

# Every system imports this module first, so no system was loaded before this time.
STARTED_AT = time.time()
_STANDARD_LIBRARY = os.path.join(sysconfig.get_path("stdlib"), "")


class ImportClosure(NamedTuple):
    files: dict[str, str]  # The path of each module, by the module's name.
    libraries: set[str]  # The installed top-level packages that those files import.


def is_installed(path: str) -> bool:
    """Return whether a file belongs to Python or an installed library, so that nobody edits it."""
    parts = path.split(os.sep)
    return (
        path.startswith(_STANDARD_LIBRARY) or "site-packages" in parts or "dist-packages" in parts
    )


def find_top_level(name: str, folder: str | None, finders: Iterable[object]) -> ModuleSpec | None:
    """Find a module as Python does, except that `folder` comes before other folders of the user."""
    asked = (finder.find_spec(name, None) for finder in finders if hasattr(finder, "find_spec"))
    usual = next(filter(None, asked), None)
    is_builtin = usual is not None and usual.origin in ("built-in", "frozen")
    if folder is None or is_builtin or (usual and is_installed(usual.origin or "")):
        return usual
    nearby = PathFinder.find_spec(name, [folder])
    # Any plain folder counts as a package, and must not hide a module.
    return nearby if nearby and (nearby.origin or not (usual and usual.origin)) else usual


def import_closure(
    roots: Iterable[str], folder: str | None = None, skip: Collection[str] = ()
) -> ImportClosure:
    """Follow the imports of `roots`, also those inside functions, but not into `skip`.

    An installed library is only listed by name and not followed, unless a root lies in it.
    """
    pending, seen, found = list(roots), set(), ImportClosure({}, set())
    own = {name.partition(".")[0] for name in pending}
    while pending:
        name = pending.pop()
        top = name.partition(".")[0]
        if name in seen or (top in skip and top not in own):
            continue
        seen.add(name)
        origin, locations = _locate(name, folder)
        if top not in own and any(map(is_installed, [origin or "", *locations])):
            if top not in sys.stdlib_module_names:
                found.libraries.add(top)
            continue
        if "." in name:
            pending.append(name.rpartition(".")[0])
        if origin:
            found.files[name] = origin
            pending += _imports(origin, name if locations else name.rpartition(".")[0])
    return found


def _locate(name: str, folder: str | None) -> tuple[str | None, list[str]]:
    """Return a module's file, and the folders of its submodules."""
    top, *parts = name.split(".")
    spec = find_top_level(top, folder, sys.meta_path) if top else None
    for part in parts:
        within = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, within)
    if spec is None:
        return None, []
    return spec.origin if spec.has_location else None, list(spec.submodule_search_locations or ())


def _imports(path: str, package: str) -> Iterator[str]:
    """Yield every name that a file imports and that may be a module."""
    try:
        tree = ast.parse(Path(path).read_bytes())
    # The file is compiled code, or it has an error that importing it will report.
    except (OSError, SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
