"""The digest that names a kernel's cache files, and changes with all that goes into its code.

Numba itself watches only the kernel's own file, so an edited callee would keep its old code.
"""

import hashlib
import inspect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from mec_gym.core.sources import is_installed

_CONSTANTS = (int, float, complex, str, np.generic, np.ndarray)
# These files shape the machine code of every kernel, although no kernel calls them.
_COMPILER_FILES = (
    "numba_public.py",
    "numba_private/intrinsics.py",
    "numba_private/linking.py",
    "instructions.py",
    "layout.py",
)


def code_digest(function: Any, reached: Sequence[Any]) -> str:
    """Hash all that goes into a kernel's machine code: source files, functions and constants."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    digest = hashlib.sha256(repr([getattr(item, "__name__", "") for item in captured]).encode())
    digest.update(numba.__version__.encode())
    files = {Path(__file__).parent / name for name in _COMPILER_FILES}
    for item in reached:
        if isinstance(item, _CONSTANTS):
            digest.update(repr(np.shape(item)).encode() + np.asarray(item).tobytes())
        else:
            with suppress(OSError, TypeError):  # A class from a notebook has no file.
                files.add(Path(inspect.getfile(item)))
    for path in sorted(filter(Path.is_file, files)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def ingredients(function: Any) -> Iterator[Any]:
    """Yield the constants, functions and named tuple classes that a kernel reaches."""
    pending, seen = [function, *(cell.cell_contents for cell in function.__closure__ or ())], set()
    while pending:
        item = pending.pop()
        item = getattr(item, "py_func", item)  # Numba may have wrapped the function.
        if isinstance(item, _CONSTANTS):
            yield item
        elif isinstance(item, tuple):
            pending += item
        elif _is_kernel_code(item, function) and item not in seen:
            seen.add(item)
            yield item
            if isinstance(item, FunctionType):
                pending += _parts(item.__code__, item.__globals__)
                pending += [item.__defaults__, *(c.cell_contents for c in item.__closure__ or ())]


def _is_kernel_code(value: object, kernel: object) -> bool:
    if isinstance(value, type):
        return issubclass(value, tuple) and hasattr(value, "_fields")
    if not isinstance(value, FunctionType):
        return False
    is_marked = value is kernel or hasattr(value, "is_jitable")
    return is_marked or not is_installed(value.__code__.co_filename)


def _parts(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """Yield a function's loaded bytecode, its constants and the globals that it uses.

    The loaded code may be older than its file. Numba freezes the globals into the machine code,
    whichever module they come from.
    """
    yield code.co_code.hex()
    for constant in code.co_consts:
        yield from _parts(constant, names) if isinstance(constant, CodeType) else [constant]
    spaces = [names]
    for space in spaces:
        for value in (space[name] for name in code.co_names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif _is_users(value) and all(vars(value) is not known for known in spaces):
                spaces.append(vars(value))  # This finds a name such as `settings.RATE`.


def _is_users(module: ModuleType) -> bool:
    return not is_installed(getattr(module, "__file__", None) or "")
