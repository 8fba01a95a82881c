"""The random numbers of NumPy's default generator, drawn for many episodes in one kernel call.

A built-in process plays the numbers that `np.random.default_rng` gives for its seed, which fixes
the released trajectories. NumPy takes longer to seed and draw them than an env takes to step, so
kernels compute the same numbers. Normal values come from a ziggurat (Marsaglia and Tsang 2000).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mec_gym.core.jit import CAN_COMPILE, jitable, lean_kernel, lean_routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.traffic.pcg64 import (
    Wide,
    Word,
    Words,
    advanced,
    advanced_twice,
    bits_of,
    first_states,
    uniform_of,
)

# The ziggurat covers the normal density with layers of equal area. Layer 0 is the base, with the
# tail. Layer 1 is the top, and each later layer lies below the one before it.
_LAYERS, _TAIL_START, _LAYER_AREA = 256, 3.6541528853610088, 0.004928673233974652
_POSITIONS = 2**52  # The number of evenly spaced points across a layer.


def _ziggurat() -> tuple[Floats, Ints, Floats]:
    """Return three numbers for each layer.

    They are the distance between its points, the number of its points that lie under the density
    at any height, and the density at its outer edge.
    """
    edges = np.zeros(_LAYERS)
    edges[-1] = _TAIL_START
    for layer in range(_LAYERS - 1, 1, -1):
        height = _LAYER_AREA / edges[layer] + math.exp(-0.5 * edges[layer] ** 2)
        edges[layer - 1] = math.sqrt(-2.0 * math.log(height))
    heights, inner_edges = np.exp(-0.5 * edges**2), np.roll(edges, 1)
    edges[0] = _LAYER_AREA / heights[-1]
    return edges / _POSITIONS, (inner_edges / edges * _POSITIONS).astype(np.int64), heights


_SPACINGS, _INNER_POSITIONS, _HEIGHTS = _ziggurat()
_SIGNED_SPACINGS = np.concatenate([_SPACINGS, -_SPACINGS])


@jitable
def _point(state: Wide) -> tuple[Word, np.int64, float]:
    """Return a random point of the ziggurat: its layer, its position there and its signed value."""
    bits = bits_of(state)
    position = np.int64((bits >> Word(9)) & Word(_POSITIONS - 1))
    return bits & Word(255), position, position * _SIGNED_SPACINGS[bits & Word(511)]


@lean_routine
def _normal_from_the_edge(state: Wide, increment: Wide) -> tuple[Wide, float]:
    """Finish a draw whose point may lie above the density, as 1.5% of them do."""
    while True:
        layer, position, value = _point(state)
        if position < _INNER_POSITIONS[layer]:
            return state, value
        state = advanced(state, increment)
        while layer == 0:
            excess = -math.log1p(-uniform_of(state)) / _TAIL_START
            state = advanced(state, increment)
            if -2.0 * math.log1p(-uniform_of(state)) > excess * excess:
                return state, (_TAIL_START + excess) * (-1.0 if position & 256 else 1.0)
            state = advanced(state, increment)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer - Word(1)]
        if low + (high - low) * uniform_of(state) < math.exp(-0.5 * value * value):
            return state, value
        state = advanced(state, increment)


@jitable
def fill_normal(generator: Words, out: Floats) -> None:
    """Fill a vector with standard normal values, and advance a row of `first_states`."""
    state, increment = (generator[0], generator[1]), (generator[2], generator[3])
    following = advanced(state, increment)
    for index in range(out.size):
        state, following = following, advanced_twice(state, increment)
        layer, position, value = _point(state)
        if position >= _INNER_POSITIONS[layer]:
            state, value = _normal_from_the_edge(state, increment)
            following = advanced(state, increment)
        out[index] = value
    generator[0], generator[1] = state


@lean_kernel
def _fill(generators: Words, out: Floats, is_normal: bool) -> None:
    """Fill each episode's row of `out` with standard normal or with uniform values."""
    for episode in range(len(out)):
        own, row = generators[episode], out[episode]
        if is_normal:
            fill_normal(own, row)
        else:
            for index in range(row.size):
                own[0], own[1] = advanced((own[0], own[1]), (own[2], own[3]))
                row[index] = uniform_of((own[0], own[1]))


class Generators:
    """A random generator for each of some episodes. Each draw has a first axis over them."""

    def __init__(self, seeds: Sequence[Sequence[int]]) -> None:
        self._seeds = seeds

    @cached_property
    def in_numpy(self) -> list[np.random.Generator]:
        """NumPy's own generators, for a process that draws from them alone."""
        return [np.random.default_rng(seed) for seed in self._seeds]

    @cached_property
    def _states(self) -> Words:
        return first_states(self._seeds)

    def normal(self, *shape: int) -> Floats:
        """Return standard normal values."""
        if not CAN_COMPILE:
            return np.array([rng.standard_normal(shape) for rng in self.in_numpy])
        return self._drawn(shape, is_normal=True)

    def uniform(self, *shape: int) -> Floats:
        """Return values that are uniform from 0 to below 1."""
        if not CAN_COMPILE:
            return np.array([rng.random(shape) for rng in self.in_numpy])
        return self._drawn(shape, is_normal=False)

    def _drawn(self, shape: tuple[int, ...], is_normal: bool) -> Floats:
        out = np.empty((len(self._seeds), *shape))
        _fill(self._states, out.reshape(len(out), -1), is_normal)
        return out
