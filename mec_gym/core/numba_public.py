"""Compilation through Numba's documented interfaces, for a Numba version that we have not tested.

It offers the same names as `numba_private`, and its kernels give the same results more slowly.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import overload, register_jitable

from mec_gym.core.layout import Array, Ints, quantities

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

Signature = tuple[numba.types.Type, ...]
P = ParamSpec("P")
R = TypeVar("R")

_LOG = logging.getLogger("mec_gym.compiling")


def callee_options(inline: bool, allocates: bool) -> dict[str, object]:
    """Return Numba's options for a function that kernels call."""
    return {"forceinline": inline}


def compile_kernel(
    function: Callable[..., object], ingredients: Sequence[object], allocates: bool
) -> "Dispatcher":
    """Wrap a function so that its first call compiles it, or loads it from the disk cache."""
    jit = cast("Callable[..., Dispatcher]", numba.njit)
    try:
        kernel = jit(function, error_model="numpy", nogil=True, cache=True)
    except RuntimeError:  # No cache folder is writable.
        return jit(function, error_model="numpy", nogil=True)
    kernel.compile = partial(_compile_despite_the_cache, kernel, kernel.compile)  # type: ignore[method-assign, assignment]
    return kernel


def entry_point(kernel: "Dispatcher", signature: Signature) -> Callable[..., object]:
    """Compile one signature, and return the function to call with arguments of those types."""
    kernel.compile(signature)
    return kernel


def _compile_despite_the_cache(
    kernel: "Dispatcher", compile: Callable[[Signature], object], signature: Signature
) -> object:
    """Compile a kernel, and delete its cache files whenever one of them cannot be read or written.

    Numba writes the index before the code, so after a failed write the index may point at old code.
    The first try can fail in reading and the second in writing. The code is then in memory, so the
    third try succeeds.
    """
    for _ in range(2):
        try:
            with event.install_listener("numba:compile", _CompilationNotice()):
                return compile(signature)
        except NumbaError:
            raise
        except Exception:  # Unpickling a damaged file may raise anything.
            for path in Path(str(kernel.stats.cache_path)).glob(f"*{kernel.py_func.__qualname__}*"):
                with suppress(OSError):
                    path.unlink()
    return compile(signature)


class _CompilationNotice(event.Listener):
    def on_start(self, started: event.Event) -> None:
        _LOG.info("compiling")

    def on_end(self, ended: event.Event) -> None:
        pass


def named(names: type, table: Ints, row: Array) -> tuple[Array, ...]:
    """In a kernel, `named(Slot, layout.table, row)` is `layout.view(row)`."""
    raise TypeError("named works only inside a kernel")


def as_floats(numbers: tuple[float, ...]) -> tuple[float, ...]:
    """In a kernel, convert a tuple to floats, so that it can be indexed even if it holds an int."""
    raise TypeError("as_floats works only inside a kernel")


@register_jitable
def _vector(table: Ints, row: Array, field: int) -> Array:
    start, length = table[field, 0], table[field, 1]
    return row[start : start + length]


@register_jitable
def _matrix(table: Ints, row: Array, field: int) -> Array:
    start, rows, columns = table[field, 0], table[field, 1], table[field, 2]
    return row[start : start + rows * columns].reshape((rows, columns))


def _called(name: str, function: Callable[P, R]) -> Callable[P, R]:
    """Give a generated function a name that says what it does.

    Numba tells functions of one name apart by a counter, which starts anew in each process. Cached
    kernels from two processes could otherwise call each other's functions.
    """
    function.__qualname__ = function.__name__ = name
    return function


def _axes_code(is_matrix: Sequence[bool]) -> str:
    return "".join("m" if one else "v" for one in is_matrix)


# A compiled loop cannot build a tuple. The next two functions return a compiled function that makes
# the tuple's first item, and that calls another such function for the rest.


def _view_maker(
    is_matrix: Sequence[bool], field: int
) -> Callable[[Ints, Array], tuple[Array, ...]]:
    name = f"views_{_axes_code(is_matrix)}_{field}"
    if field == len(is_matrix):
        return register_jitable(_called(name, lambda table, row: ()))
    view, rest = _matrix if is_matrix[field] else _vector, _view_maker(is_matrix, field + 1)
    return register_jitable(
        _called(name, lambda table, row: (view(table, row, field),) + rest(table, row))
    )


def _float_maker(count: int, index: int) -> Callable[[tuple[float, ...]], tuple[float, ...]]:
    name = f"floats_{count}_{index}"
    if index == count:
        return register_jitable(_called(name, lambda numbers: ()))
    rest = _float_maker(count, index + 1)
    return register_jitable(
        _called(name, lambda numbers: (numba.float64(numbers[index]),) + rest(numbers))
    )


@overload(named, strict=False)
def _named_in_kernels(
    names: numba.types.NamedTupleClass, table: numba.types.Array, row: numba.types.Array
) -> Callable[[type, Ints, Array], object]:
    fields = quantities(names.instance_class).values()
    is_matrix = [len(field.axes.split()) == 2 for field in fields]
    views, name = _view_maker(is_matrix, 0), f"named_{_axes_code(is_matrix)}"
    return _called(name, lambda names, table, row: names(*views(table, row)))


@overload(as_floats, strict=False)
def _as_floats_in_kernels(numbers: numba.types.BaseTuple) -> Callable[[tuple[float, ...]], object]:
    floats = _float_maker(len(numbers), 0)
    return lambda numbers: floats(numbers)
