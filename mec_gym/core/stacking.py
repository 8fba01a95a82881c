"""Stack equally shaped tuples of numbers and arrays, so that a kernel can pick one of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numba import types

from mec_gym.core.digests import bytes_digest
from mec_gym.core.jit import overloads

T = TypeVar("T")


class Stack(NamedTuple):
    """Several nested tuples as one, in which each number and array has a new first axis.

    That axis has one entry where all the tuples agree.
    """

    items: object


def stacked(items: Sequence[object]) -> Stack:
    """Return the stack of these tuples, or raise `ValueError` if they differ in form."""
    return Stack(_stacked(items, "a parameter"))


def _stacked(items: Sequence[object], name: str) -> object:
    first = items[0]
    if len({_form(item) for item in items}) > 1:
        raise ValueError(f"{name} has another shape in some instances, so they cannot share an env")
    if isinstance(first, tuple):
        names = getattr(first, "_fields", [name] * len(first))
        parts = map(_stacked, zip(*items, strict=True), names)  # type: ignore[call-overload]
        return getattr(first, "_make", tuple)(parts)
    if not isinstance(first, int | float | np.generic | np.ndarray):
        return first
    arrays = [np.asarray(item) for item in items]
    are_equal = all(array.tobytes() == arrays[0].tobytes() for array in arrays)
    return np.array(arrays[:1] if are_equal else arrays, order="C")


def _form(item: object) -> object:
    """Return what all instances must have in common: a length, a shape, or else the value."""
    if isinstance(item, tuple):
        return len(item)
    return np.shape(item) if isinstance(item, int | float | np.generic | np.ndarray) else repr(item)


def picked(stack: T, index: int) -> T:
    """In a kernel, return one tuple of a `Stack`, at almost no cost. Return all else as it is."""
    raise TypeError("picked works only inside a kernel")


@overloads(picked)
def _picked_in_kernels(stack: types.NamedTuple, index: types.Type) -> Callable[..., object]:
    """Return the code for one type of stack. A compiled loop could not build the tuple."""
    if getattr(stack, "instance_class", None) is not Stack:
        return lambda stack, index: stack
    classes: dict[str, type] = {}
    body = _expression(stack.types[0], "stack[0]", classes)
    # Cached kernels from two processes must not hold different functions of one name.
    name = f"picked_{bytes_digest(body.encode())[:16]}"
    scope: dict[str, Callable[..., object]] = {}
    exec(f"def {name}(stack, index): return {body}", {"__name__": __name__, **classes}, scope)
    return scope[name]


def _expression(kind: types.Type, path: str, classes: dict[str, type]) -> str:
    if isinstance(kind, types.Array):
        return f"{path}[min(index, len({path}) - 1)]"
    if not isinstance(kind, types.BaseTuple):
        return path
    parts = enumerate(cast(types.Tuple, kind).types)
    items = [_expression(one, f"{path}[{place}]", classes) + "," for place, one in parts]
    if not isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return f"({''.join(items)})"
    classes[name := f"Class{len(classes)}"] = kind.instance_class
    return f"{name}({''.join(items)})"
