"""Check the numbers that a user gives for each node."""

from typing import Any

import numpy as np

from mec_gym.core.layout import Floats


def as_numbers(values: Any) -> Floats:
    """Return the values as a new float64 array, or raise `ValueError` unless all are finite."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError("expected numbers in rows of equal length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"expected real numbers, got {repr(values)[:60]}")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise ValueError("the values hold NaN or infinity")
    return np.array(array, dtype=np.float64, order="C")


def fits_shape(given: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """Return whether an array of the shape `given` may be broadcast to the shape `wanted`.

    One number fits any shape. Otherwise each axis must be there, at its full length or with one
    entry. NumPy would also broadcast a list along the last axis, where a user may have meant the
    first.
    """
    if given in ((), (1,)):
        return True
    return len(given) == len(wanted) and all(
        length in (1, full) for length, full in zip(given, wanted, strict=True)
    )


def for_each_node(values: Any, shape: tuple[int, ...]) -> Floats:
    """Return the values broadcast to `shape`, or raise `ValueError` if they do not fit it."""
    array = as_numbers(values)
    if not fits_shape(array.shape, shape):
        raise ValueError(f"expected one number or the shape {shape}, got the shape {array.shape}")
    return np.broadcast_to(array if shape else array.reshape(()), shape).copy()
