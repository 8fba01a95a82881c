"""A process that keeps the env's own distribution of a field, and correlates it over time."""

from collections.abc import Iterator
from functools import cache, partial, reduce
from typing import Self

import numpy as np
import scipy

from mec_gym.core.config import argument
from mec_gym.core.layout import Floats
from mec_gym.traffic.copula import UniformCopula, normal_ranks
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.processes import Correlation, Process, correlated_normals
from mec_gym.traffic.target import Target

_RICIAN_FARTHEST, _RICIAN_POINTS = 6.0, 1201


class Persistent(Process):
    """A Gaussian copula: each entry's rank in its distribution follows a normal autoregression."""

    correlation: Correlation = argument(
        ..., "", "", "The correlation from one slot to the next, in a Gaussian copula."
    )

    def for_field(self, target: Target) -> Self:
        if not target.quantiles:
            raise ValueError(
                'the system gives no distribution for this field; use "gauss-markov" or "markov"'
            )
        return super().for_field(target)

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        shape = len(target.quantiles), *target.shape
        for block in correlated_normals(rngs, slots, shape, self.correlation):
            ranks = normal_ranks(block).reshape(-1, *shape)
            factors = (own(ranks[:, index]) for index, own in enumerate(target.quantiles))
            yield reduce(np.multiply, factors).reshape(-1, slots, *target.shape)

    def as_uniform(self, target: Target) -> UniformCopula | None:
        """Return the process in the form that one kernel plays, if the field is uniform."""
        own, *others = target.quantiles
        if others or not isinstance(own, partial) or own.func is not uniform_quantiles:
            return None
        low, high = (np.broadcast_to(end, target.shape).astype(float).ravel() for end in own.args)
        return UniformCopula(self.stream(target), self.correlation, np.array([low, high - low]))


def uniform_quantiles(low: Floats | float, high: Floats | float, ranks: Floats) -> Floats:
    """Return the quantiles at `ranks` of the uniform distribution from `low` to `high`."""
    return low + (high - low) * ranks


def exponential_quantiles(ranks: Floats) -> Floats:
    """Return the quantiles at `ranks` of the exponential distribution with a mean of 1."""
    return -np.log1p(-ranks)


def rician_quantiles(sight_share: float, ranks: Floats) -> Floats:
    """Return the quantiles at `ranks` of the power gain of Rician fading, whose mean is 1.

    `sight_share` is the share of the mean power that arrives on the line of sight.
    """
    logs, last = _rician_table(sight_share), _RICIAN_POINTS - 1
    # The table is evenly spaced, so this needs none of the searches that `np.interp` makes.
    places = ((scipy.special.ndtri(ranks) / _RICIAN_FARTHEST + 1.0) * (last / 2)).clip(0.0, last)
    below = np.minimum(places.astype(np.int64), last - 1)
    return np.exp(logs[below] + (places - below) * np.diff(logs)[below])


@cache
def _rician_table(sight_share: float) -> Floats:
    """Return the logarithms of the Rician quantiles that match evenly spaced normal ones.

    The exact quantile takes microseconds for each value, and interpolation is within 1e-4 of it.
    """
    normals = np.linspace(-_RICIAN_FARTHEST, _RICIAN_FARTHEST, _RICIAN_POINTS)
    variance = 0.5 * (1.0 - sight_share)
    squares = scipy.special.chndtrix(scipy.special.ndtr(normals), 2.0, sight_share / variance)
    return np.log(variance * squares)
