"""Invertible maps from physical values to [0, 1]."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Array, Floats, Layout

# A squashed value that float32 rounded to its limit decodes as large, not as infinite.
_LEAST_HEADROOM = 2.0**-25


class Coding(NamedTuple):
    """An invertible map from a field's physical value to its entry in the observation, in [0, 1].

    The map is `base + d / (scale + bend * abs(d))`, where `d = value - shift`. Make one with
    `bounded`, `squashed` or `signed`.
    """

    base: float
    shift: float
    scale: float
    bend: float


def bounded(low: float, high: float) -> Coding:
    """Return the linear coding `(x - low) / (high - low)`, for a value between two limits."""
    return Coding(0.0, low, (high - low) or 1.0, 0.0)


def squashed(typical: float) -> Coding:
    """Return the coding `x / (x + typical)`, for a value from 0 up that has no upper limit."""
    return Coding(0.0, 0.0, typical or 1.0, 1.0)


def signed(centre: float, spread: float) -> Coding:
    """Return a coding for a value that has no limit on either side.

    It maps `centre` to 0.5, `centre - spread` to 0.25 and `centre + spread` to 0.75.
    """
    return Coding(0.5, centre, 2.0 * (spread or 1.0), 2.0)


def coding_table(layout: Layout, codings: Mapping[str, Coding]) -> Floats:
    """Return a table with a column for each observed entry, which holds its `Coding`."""
    counts = [layout.spans[name].stop - layout.spans[name].start for name in codings]
    return np.ascontiguousarray(np.repeat(np.array(list(codings.values()), float), counts, 0).T)


@jitable
def coded(value: Any, base: Any, shift: Any, scale: Any, bend: Any) -> Any:
    """Apply a `Coding` to a number or an array."""
    return base + (value - shift) / (scale + bend * np.abs(value - shift))


@jitable
def observe(table: Floats, values: Floats, observation: Array) -> None:
    """Write the observation, by coding the observed entries at the start of a slot's row."""
    base, shift, scale, bend = table[0], table[1], table[2], table[3]
    for entry in range(observation.size):
        level = coded(values[entry], base[entry], shift[entry], scale[entry], bend[entry])
        observation[entry] = min(max(level, 0.0), 1.0)  # Only rounding can leave the range.


def observation_of(table: Floats, values: Floats) -> Array:
    """Return the observations that `observe` would write, in NumPy and for any number of rows."""
    return np.clip(coded(values[..., : table.shape[1]], *table), 0.0, 1.0).astype(np.float32)


@lean_kernel
def recover(table: Floats, initial: Floats, observations: Array, rows: Floats) -> None:
    """Invert `observe` for a batch. Entries that are not observed take their initial values."""
    base, shift, scale, bend = table[0], table[1], table[2], table[3]
    for env in range(len(observations)):
        observation, values = observations[env], rows[env]
        for entry in range(observation.size):
            level = observation[entry] - base[entry]
            headroom = max(1.0 - bend[entry] * abs(level), _LEAST_HEADROOM)
            values[entry] = shift[entry] + level * scale[entry] / headroom
        for entry in range(observation.size, initial.size):
            values[entry] = initial[entry]


def recode(observations: Array, table: Floats, other: Floats) -> Array:
    """Convert observations from the codings in `table` to those in `other`.

    A value beyond the limits of a linear coding ends up outside [0, 1].
    """
    rows = np.array(observations, np.float32, order="C").reshape(-1, table.shape[1])
    values = np.empty(rows.shape)
    recover(table, np.zeros(table.shape[1]), rows, values)
    return coded(values, *other).astype(np.float32).reshape(np.shape(observations))
