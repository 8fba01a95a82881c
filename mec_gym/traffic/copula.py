"""The kernels of a Gaussian copula, which turn normal paths into correlated ranks."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from mec_gym.core.instructions import multiply_add
from mec_gym.core.jit import CAN_COMPILE, jitable, lean_kernel
from mec_gym.core.layout import Floats, Ints
from mec_gym.traffic.generators import fill_normal
from mec_gym.traffic.pcg64 import Words, first_states
from mec_gym.traffic.source import seed_of

_LEAST_RANK = 1e-15
# The normal distribution's tail beyond this distance from 0 is less than the least rank.
_FARTHEST = 8.0
_NOT_STARTED = -2  # A path starts in slot -1, with a draw from its steady state.

Polynomial = tuple[float, ...]  # The coefficients, from that of the highest power down.


@cache
def _tail_polynomial() -> Polynomial:
    """Return a polynomial for the 16th root of the normal distribution's tail.

    Its variable runs from -1 at the mean to 1 at `_FARTHEST`. Unlike the tail, that root falls so
    slowly that a polynomial gives the tail to a relative error of 2e-12.
    """
    root = np.polynomial.Chebyshev.interpolate(
        lambda place: scipy.special.ndtr(-0.5 * _FARTHEST * (place + 1.0)) ** (1 / 16), deg=23
    )
    return tuple(np.polynomial.chebyshev.cheb2poly(root.coef)[::-1].tolist())


@jitable
def _rank(polynomial: Polynomial, value: float) -> float:
    """Return the standard normal distribution function, in a form that LLVM can vectorise."""
    place = multiply_add(min(abs(value), _FARTHEST), 2.0 / _FARTHEST, -1.0)
    squared = place * place
    fourth = squared * squared
    # Four sums over every fourth power need not wait for one another.
    cubic, square, linear, constant = polynomial[:4]
    for term in range(4, len(polynomial), 4):
        cubic = multiply_add(cubic, fourth, polynomial[term])
        square = multiply_add(square, fourth, polynomial[term + 1])
        linear = multiply_add(linear, fourth, polynomial[term + 2])
        constant = multiply_add(constant, fourth, polynomial[term + 3])
    tail = multiply_add(
        multiply_add(cubic, place, square), squared, multiply_add(linear, place, constant)
    )
    for _ in range(4):
        tail *= tail
    tail = max(tail, _LEAST_RANK)
    return tail if value < 0.0 else 1.0 - tail


@lean_kernel
def _turn_into_ranks(polynomial: Polynomial, values: Floats) -> None:
    for index in range(values.size):
        values[index] = _rank(polynomial, values[index])


def normal_ranks(values: Floats) -> Floats:
    """Return the standard normal distribution function of an array, which is overwritten."""
    if not CAN_COMPILE:
        return scipy.special.ndtr(values).clip(_LEAST_RANK, 1.0 - _LEAST_RANK)
    _turn_into_ranks(_tail_polynomial(), values.reshape(-1))
    return values


class UniformCopula(NamedTuple):
    """The process `persistent` on a field whose entries are uniform.

    The largest fields are of this kind, and blocks of them for a whole batch would not stay in the
    processor's cache. So the env's step draws them itself, with the values that the blocks have.
    """

    stream: str
    correlation: float
    ranges: Floats  # (2, entry) Each entry's lowest value, and the width of its range.


class Paths(NamedTuple):
    """The normal paths behind a batch's fields with a `UniformCopula`, one field after another."""

    polynomial: Polynomial
    correlations: Floats  # (field,)
    spans: Ints  # (field, 3) The field's start in a slot's row, and its start and end in `latest`.
    generators: Words  # (env, field, word)
    latest: Floats  # (env, entry)
    slots: Ints  # (env,) The slot that `latest` belongs to.

    @classmethod
    def of(cls, copulas: Sequence[UniformCopula], starts: Sequence[int], envs: int) -> Self:
        edges = np.cumsum([0, *(one.ranges.shape[1] for one in copulas)])
        return cls(
            polynomial=_tail_polynomial(),
            correlations=np.array([one.correlation for one in copulas]),
            spans=np.column_stack([starts, edges[:-1], edges[1:]]),
            generators=np.zeros((envs, len(copulas), 4), np.uint64),
            latest=np.zeros((envs, edges[-1])),
            slots=np.zeros(envs, np.int64),
        )

    def start(self, streams: Sequence[str], envs: Sequence[int], keys: Sequence[int]) -> None:
        """Begin the episodes with these keys."""
        for field, stream in enumerate(streams):
            self.generators[envs, field] = first_states([seed_of(stream, key) for key in keys])
        self.slots[envs] = _NOT_STARTED

    def of_envs(self, envs: slice) -> Self:
        """Return the paths of a part of the batch, in the same memory."""
        return self._replace(
            generators=self.generators[envs], latest=self.latest[envs], slots=self.slots[envs]
        )


@jitable
def draw_uniform_fields(
    paths: Paths, ranges: Floats, env: int, slot: int, drawn: Floats, row: Floats
) -> None:
    """Advance an env's paths to this slot, and write their values to `drawn` and to its row."""
    latest = paths.latest[env]
    for reached in range(paths.slots[env] + 1, slot + 1):
        for field in range(len(paths.spans)):
            span = slice(paths.spans[field, 1], paths.spans[field, 2])
            path, noise, correlation = latest[span], drawn[span], paths.correlations[field]
            fill_normal(paths.generators[env, field], path if reached < 0 else noise)
            fresh = math.sqrt(1.0 - correlation * correlation)
            for entry in range(path.size if reached >= 0 else 0):
                path[entry] = correlation * path[entry] + fresh * noise[entry]
        paths.slots[env] = reached
    for field in range(len(paths.spans)):
        span, target = (
            slice(paths.spans[field, 1], paths.spans[field, 2]),
            row[paths.spans[field, 0] :],
        )
        path, low, width, values = latest[span], ranges[0][span], ranges[1][span], drawn[span]
        for entry in range(path.size):
            value = multiply_add(width[entry], _rank(paths.polynomial, path[entry]), low[entry])
            values[entry] = target[entry] = value


@jitable
def put_uniform_fields(paths: Paths, drawn: Floats, row: Floats) -> None:
    """Copy the values from `draw_uniform_fields` into a slot's row."""
    for field in range(len(paths.spans)):
        span = paths.spans[field]
        source, target = drawn[span[1] : span[2]], row[span[0] :]
        for entry in range(source.size):
            target[entry] = source[entry]
