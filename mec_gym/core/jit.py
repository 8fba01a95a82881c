"""Compile functions with Numba, through its private or its public interfaces."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from mec_gym.core.faults import compile_error
from mec_gym.core.kernel_digest import code_digest, ingredients

F = TypeVar("F", bound=Callable[..., Any])

# Any release may rename Numba's private names, so only these versions get the faster back end.
TESTED_NUMBA = "0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68"
USES_PRIVATE_NUMBA = ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBA
_backend = import_module(f"mec_gym.core.numba_{'private' if USES_PRIVATE_NUMBA else 'public'}")
named, as_floats = _backend.named, _backend.as_floats

# This is False if the environment variable NUMBA_DISABLE_JIT is 1.
CAN_COMPILE = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def jitable(function: F, *, inline: bool = True) -> F:
    """Mark a function so that kernels can call it. Called from Python, it runs uncompiled.

    Use this as a decorator. The function is inlined into its callers unless `inline` is false.
    """
    register_jitable(**_backend.callee_options(inline, allocates=True))(function)
    function.is_jitable = True  # type: ignore[attr-defined]
    return function


def routine(function: F) -> F:
    """Mark a function as `jitable` does, but do not force it to be inlined.

    Use this for a large function, where inlining would add compile time and no speed.
    """
    return jitable(function, inline=False)


def lean_routine(function: F) -> F:
    """Mark a function as `routine` does, for a function that allocates no arrays.

    The function and all that it calls are then compiled without reference counting.
    """
    register_jitable(**_backend.callee_options(inline=False, allocates=False))(function)
    function.is_jitable = True  # type: ignore[attr-defined]
    return function


def in_python(twin: Any) -> Callable[[F], F]:
    """Return a decorator like `jitable`, except that calls from Python go to `twin`.

    `twin` must give the same result as the decorated function.
    """

    def decorate(function: F) -> F:
        options = _backend.callee_options(inline=True, allocates=True)
        overload(twin, jit_options=options, strict=False)(lambda *_: function)
        function.is_jitable = True  # type: ignore[attr-defined]
        twin.py_func, twin.__doc__ = function, function.__doc__
        return twin

    return decorate


def overloads(function: Callable[..., object]) -> Callable[[F], F]:
    """Return a decorator for a function that maps argument types to the code of `function`."""
    function.is_jitable = True  # type: ignore[attr-defined]
    options = _backend.callee_options(inline=True, allocates=True)
    return overload(function, jit_options=options, strict=False)


def is_jitable(function: Any) -> bool:
    """Return whether kernels can call a function: it is `@jitable`, or Numba has wrapped it."""
    return hasattr(function, "is_jitable") or hasattr(function, "py_func")


def uncompiled(function: F) -> F:
    """Return the Python function behind a kernel."""
    return getattr(function, "py_func", function)


def kernel(function: F, *, allocates: bool = True) -> F:
    """Wrap `function` so that its first call compiles it.

    Use this as a decorator, for a function that Python calls, such as a bound's inner loop. A
    kernel that allocates no arrays can pass `allocates=False`, which drops reference counting.
    """
    if not CAN_COMPILE:
        return function
    # Numba names the cache file after the qualified name, so the digest goes into that name.
    reached = list(ingredients(function))
    function.__qualname__ = f"{function.__name__}_{code_digest(function, reached)}_{int(allocates)}"
    return _backend.compile_kernel(function, reached, allocates)


def lean_kernel(function: F) -> F:
    """Wrap a function that allocates no arrays as a `kernel`, which compiles and runs faster."""
    return kernel(function, allocates=False)


class AuthorsKernel:
    """A kernel that calls a system author's functions, and reports compile errors briefly.

    `build` returns the function to compile. If that function turns out to allocate arrays, it is
    compiled again with reference counting. An error that names no line of the author's code is
    attributed to the function `culprit`.
    """

    def __init__(
        self, build: Callable[[], Callable[..., Any]], culprit: Any, allocates: bool = False
    ) -> None:
        self._build, self._culprit, self._allocates = build, culprit, allocates
        self._kernel: Any = kernel(build(), allocates=allocates)
        self._is_compiled = False

    def machine_code(self, *arguments: Any) -> Any:
        """Return the compiled function for arguments of these types. It may skip type checks."""
        try:
            return _backend.entry_point(self._kernel, tuple(map(numba.typeof, arguments)))
        except Exception as error:  # Numba raises many types, even a bare AssertionError.
            if self._allocates:
                raise compile_error(error, self._culprit) from None
        self._kernel, self._allocates = kernel(self._build()), True
        return self.machine_code(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_compiled:
            self.machine_code(*arguments)
            self._is_compiled = True
        return self._kernel(*arguments)
