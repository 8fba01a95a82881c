"""Compilation through Numba's private interfaces, for the Numba versions that we have tested.

It offers the same names as `numba_public`. Its kernels compile faster and run faster.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numba
from numba.core.dispatcher import Dispatcher

from mec_gym.core.numba_private.cache import KernelCache
from mec_gym.core.numba_private.intrinsics import as_floats, named
from mec_gym.core.numba_private.linking import CalleeCompiler, KernelCompiler

__all__ = ["as_floats", "callee_options", "compile_kernel", "entry_point", "named"]


def callee_options(inline: bool, allocates: bool) -> dict[str, object]:
    """Return Numba's options for a function that kernels call."""
    options = {"no_cfunc_wrapper": True, "pipeline_class": CalleeCompiler}
    return options | ({"forceinline": inline} if allocates else {"_nrt": False})


def compile_kernel(
    function: Callable[..., object], ingredients: Sequence[object], allocates: bool
) -> Dispatcher:
    """Wrap a function so that its first call compiles it, or loads it from the disk cache."""
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    kernel = numba.njit(pipeline_class=KernelCompiler, **options)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # No cache folder is writable.
        kernel._cache = KernelCache(function, ingredients)
        kernel.compile = partial(kernel._cache.compile_with_lock, kernel.compile)
    return kernel


def entry_point(
    kernel: Dispatcher, signature: tuple[numba.types.Type, ...]
) -> Callable[..., object]:
    """Compile one signature, and return its machine code, which does not check its arguments."""
    return kernel.compile(signature)
