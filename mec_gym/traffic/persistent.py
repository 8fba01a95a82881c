"""A process that keeps the env's own distribution of a field, and correlates it over time."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Self

import numpy as np
import scipy
from pydantic import PrivateAttr

from mec_gym.core.config import argument
from mec_gym.core.layout import Floats
from mec_gym.traffic.processes import Correlation, Process, Shape, correlated_normals
from mec_gym.traffic.target import Quantiles, Target


class Persistent(Process):
    """A Gaussian copula: each entry's rank in its distribution follows a normal autoregression."""

    correlation: Correlation = argument(
        ..., "", "", "The correlation from one slot to the next, in a Gaussian copula."
    )
    _factors: Sequence[Quantiles] = PrivateAttr(())

    def for_field(self, target: Target) -> Self:
        if not target.quantiles:
            raise ValueError(
                'the system gives no distribution for this field; use "gauss-markov" or "markov"'
            )
        own = super().for_field(target)
        own._factors = target.quantiles
        return own

    def __call__(self, rng: np.random.Generator, slots: int, shape: Shape) -> Iterator[Floats]:
        for normals in correlated_normals(
            rng, slots, (len(self._factors), *shape), self.correlation
        ):
            ranks = scipy.special.ndtr(normals).clip(1e-15, 1.0 - 1e-15)
            factors = [own(ranks[:, index]) for index, own in enumerate(self._factors)]
            yield np.prod(factors, axis=0)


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
    normals, logs = _rician_table(sight_share)
    return np.exp(np.interp(scipy.special.ndtri(ranks), normals, logs))


@cache
def _rician_table(sight_share: float) -> tuple[Floats, Floats]:
    """Return a table of standard normal quantiles, and the logarithms of the matching Rician ones.

    The exact quantile takes microseconds for each value, and interpolation is within 1e-4 of it.
    """
    normals, variance = np.linspace(-6.0, 6.0, 1201), 0.5 * (1.0 - sight_share)
    squares = scipy.special.chndtrix(scipy.special.ndtr(normals), 2.0, sight_share / variance)
    return normals, np.log(variance * squares)
