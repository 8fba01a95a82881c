"""Numba compilation with a disk cache that notices changes in other files."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def jitable(function: F, *, inline: bool = True) -> F:
    """Let kernels call `function`. From Python it stays a plain function."""
    register_jitable(forceinline=inline, no_cfunc_wrapper=True)(function)
    function.is_jitable = True  # type: ignore[attr-defined]
    return function


def routine(function: F) -> F:
    """`jitable` for a large function: inlining it would add compile time and no speed."""
    return jitable(function, inline=False)


def kernel(function: F, *, allocates: bool = True) -> F:
    """Compile `function` at its first call.

    A kernel that makes no arrays can pass `allocates=False`, which drops reference counting.
    """
    # Numba only watches the kernel's own file, so an edited callee would keep its old machine code.
    # The cache file takes its name from the qualified name.
    function.__qualname__ = f"{function.__name__}_{_source_digest(function)}"
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    options["_nrt"] = allocates
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**options)(function)


def _source_digest(function: Any) -> str:
    """Hash every source file whose code the kernel can reach."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    pending, files = [function, *captured], set()
    while pending:
        item = pending.pop()
        if not isinstance(item, FunctionType | type):
            continue
        path = Path(inspect.getfile(item))
        if path not in files:
            files.add(path)
            names = getattr(item, "__globals__", {})
            pending += [value for value in names.values() if _is_kernel_code(value)]
    digest = hashlib.sha256(repr([getattr(item, "__name__", "") for item in captured]).encode())
    for path in sorted(files | {Path(__file__).with_name("layout.py")}):
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _is_kernel_code(value: object) -> bool:
    if isinstance(value, type):
        return issubclass(value, tuple) and hasattr(value, "_fields")
    return isinstance(value, FunctionType) and hasattr(value, "is_jitable")
