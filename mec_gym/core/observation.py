"""Invertible maps from physical values to [0, 1]."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Array, Floats, Layout

# A squashed value that float32 rounded to its limit decodes as large, not as infinite.
_LEAST_HEADROOM = 2.0**-25


class Coding(NamedTuple):
    """The map `base + d / (scale + bend |d|)`, with `d = value - shift`."""

    base: float
    shift: float
    scale: float
    bend: float


def bounded(low: float, high: float) -> Coding:
    """Linear, for a value that stays between two limits."""
    return Coding(0.0, low, (high - low) or 1.0, 0.0)


def squashed(typical: float) -> Coding:
    """`x / (x + typical)`, for a value with no upper limit."""
    return Coding(0.0, 0.0, typical or 1.0, 1.0)


def signed(centre: float, spread: float) -> Coding:
    """A squash about `centre`, for a value with no limit on either side."""
    return Coding(0.5, centre, 2.0 * (spread or 1.0), 2.0)


def coding_table(layout: Layout, codings: Mapping[str, Coding]) -> Floats:
    """A column of coefficients per observed entry."""
    counts = [layout.spans[name].stop - layout.spans[name].start for name in codings]
    return np.ascontiguousarray(np.repeat(np.array(list(codings.values()), float), counts, 0).T)


@jitable
def coded(value: Any, base: Any, shift: Any, scale: Any, bend: Any) -> Any:
    """Apply a `Coding` to a number or an array."""
    return base + (value - shift) / (scale + bend * np.abs(value - shift))


@jitable
def observe(table: Floats, values: Floats, observation: Array) -> None:
    """Code the leading entries of a slot's row."""
    base, shift, scale, bend = table[0], table[1], table[2], table[3]
    for entry in range(observation.size):
        level = coded(values[entry], base[entry], shift[entry], scale[entry], bend[entry])
        observation[entry] = min(max(level, 0.0), 1.0)  # Only rounding can leave the range.


def observation_of(table: Floats, values: Floats) -> Array:
    """The same in NumPy, for any number of rows."""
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
    """The same values under the `other` table. One beyond a linear coding's ends leaves [0, 1]."""
    rows = np.array(observations, np.float32, order="C").reshape(-1, table.shape[1])
    values = np.empty(rows.shape)
    recover(table, np.zeros(table.shape[1]), rows, values)
    return coded(values, *other).astype(np.float32).reshape(np.shape(observations))
