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

# False under NUMBA_DISABLE_JIT=1.
CAN_COMPILE = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def jitable(function: F, *, inline: bool = True) -> F:
    """Let kernels call `function`. From Python it stays a plain function."""
    register_jitable(**_backend.callee_options(inline, allocates=True))(function)
    function.is_jitable = True  # type: ignore[attr-defined]
    return function


def routine(function: F) -> F:
    """`jitable` for a large function: inlining it would add compile time and no speed."""
    return jitable(function, inline=False)


def lean_routine(function: F) -> F:
    """`routine` for one that makes no arrays. It and its callees then count no references."""
    register_jitable(**_backend.callee_options(inline=False, allocates=False))(function)
    function.is_jitable = True  # type: ignore[attr-defined]
    return function


def in_python(twin: Any) -> Callable[[F], F]:
    """`jitable`, except that calls from Python go to `twin`, which must give the same result."""

    def decorate(function: F) -> F:
        options = _backend.callee_options(inline=True, allocates=True)
        overload(twin, jit_options=options, strict=False)(lambda *_: function)
        function.is_jitable = True  # type: ignore[attr-defined]
        twin.py_func, twin.__doc__ = function, function.__doc__
        return twin

    return decorate


def is_jitable(function: Any) -> bool:
    """Whether kernels can call it: it is `@jitable`, or Numba has wrapped it."""
    return hasattr(function, "is_jitable") or hasattr(function, "py_func")


def uncompiled(function: F) -> F:
    """The Python function behind a kernel."""
    return getattr(function, "py_func", function)


def kernel(function: F, *, allocates: bool = True) -> F:
    """Compile `function` at its first call.

    A kernel that makes no arrays can pass `allocates=False`, which drops reference counting.
    """
    if not CAN_COMPILE:
        return function
    # The cache file takes its name from the qualified name.
    reached = list(ingredients(function))
    function.__qualname__ = f"{function.__name__}_{code_digest(function, reached)}_{int(allocates)}"
    return _backend.compile_kernel(function, reached, allocates)


def lean_kernel(function: F) -> F:
    """`kernel` for one that makes no arrays, which compiles and runs faster."""
    return kernel(function, allocates=False)


class AuthorsKernel:
    """A kernel around an author's functions, whose failure to compile is told in a few lines.

    `build` makes the function to compile. If that turns out to make arrays, it is compiled again
    with reference counting. `culprit` is blamed for an error that names no line.
    """

    def __init__(
        self, build: Callable[[], Callable[..., Any]], culprit: Any, allocates: bool = False
    ) -> None:
        self._build, self._culprit, self._allocates = build, culprit, allocates
        self._kernel: Any = kernel(build(), allocates=allocates)
        self._is_compiled = False

    def machine_code(self, *arguments: Any) -> Any:
        """The code for arguments of these types. It may not check those that it gets."""
        try:
            return _backend.entry_point(self._kernel, tuple(map(numba.typeof, arguments)))
        except Exception as error:  # Numba raises many kinds, even a bare AssertionError.
            if self._allocates:
                raise compile_error(error, self._culprit) from None
        self._kernel, self._allocates = kernel(self._build()), True
        return self.machine_code(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_compiled:
            self.machine_code(*arguments)
            self._is_compiled = True
        return self._kernel(*arguments)
