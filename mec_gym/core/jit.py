"""Numba compilation."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from mec_gym.core.kernel_cache import ForgivingCache, code_digest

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
    function.__qualname__ = f"{function.__name__}_{code_digest(function)}"
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    options["_nrt"] = allocates
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No cache folder is writable.
        compiled._cache = ForgivingCache(function)
    return compiled
