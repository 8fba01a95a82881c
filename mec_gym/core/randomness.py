"""A counter-based random number generator: every draw is a pure function of a stream and an index.

The mixing function is SplitMix64's finaliser (Steele, Lea and Flood 2014).
"""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mec_gym.core.jit import in_python, jitable
from mec_gym.core.layout import Floats
from mec_gym.core.maths import cos_of_half_turns, log
from mec_gym.core.shapes import for_each_node

Stream = np.uint64  # A 64-bit key that identifies a sequence of random numbers.
Trait = tuple[str, Floats]  # A fixed feature of the nodes: its axes, and its values from 0 to 1.


@jitable
def fork(stream: Any, index: Any) -> Any:
    """Return the child stream number `index` of `stream`. Different children are independent."""
    bits = stream + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jitable
def uniform(stream: Any, index: Any) -> Any:
    """Return draw number `index` of the stream, which is uniform on the open interval (0, 1)."""
    return (np.int64(fork(stream, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@jitable
def between(stream: Any, index: Any, limits: tuple[float, float]) -> Any:
    """Return draw number `index` of the stream, which is uniform between the two limits."""
    return limits[0] + (limits[1] - limits[0]) * uniform(stream, index)


@jitable
def pick(stream: Stream, index: int, count: int) -> int:
    """Return a uniform random integer from 0 to `count - 1`, as draw number `index`."""
    return int(uniform(stream, index) * count)


@jitable
def normal(stream: Any, index: Any) -> Any:
    """Return a standard normal value, by the Box-Muller transform.

    It uses the stream's uniform draws number `2 * index` and `2 * index + 1`.
    """
    radius = np.sqrt(-2.0 * np.log(uniform(stream, 2 * index)))
    return radius * np.cos(2.0 * np.pi * uniform(stream, 2 * index + 1))


def _fill_uniform_at_once(out: Floats, stream: Stream, limits: tuple[float, float]) -> None:
    out.flat[:] = between(stream, np.arange(out.size), limits)


@in_python(_fill_uniform_at_once)
def fill_uniform(out: Floats, stream: Stream, limits: tuple[float, float]) -> None:
    """Fill a contiguous array with draws that are uniform between the two limits."""
    flat = out.flat
    for index in range(out.size):
        flat[index] = between(stream, index, limits)


def _fill_exponential_at_once(out: Floats, stream: Stream) -> None:
    out.flat[:] = -log(uniform(stream, np.arange(out.size)))


@in_python(_fill_exponential_at_once)
def fill_exponential(out: Floats, stream: Stream) -> None:
    """Fill a contiguous array with exponential draws of mean 1."""
    flat = out.flat
    fill_uniform(out, stream, (0.0, 1.0))
    for index in range(out.size):
        flat[index] = -log(flat[index])


@jitable
def fill_rician(out: Floats, stream: Stream, sight_share: float) -> None:
    """Fill a vector with the power gains of Rician fading, whose mean is 1.

    `sight_share` is the share of the mean power that arrives on the line of sight.
    """
    angles = fork(stream, 1)
    fill_exponential(out, fork(stream, 0))
    for index in range(out.size):
        scattered = (1.0 - sight_share) * out[index]
        cross = 2.0 * math.sqrt(sight_share * scattered) * cos_of_half_turns(uniform(angles, index))
        out[index] = max(sight_share + scattered + cross, 0.0)


def poisson_cdf(mean: float) -> Floats:
    """Return the cumulative distribution of a Poisson count, as `fill_poisson` takes it.

    The table ends where less than 1e-12 of the probability is left.
    """
    counts = np.arange(1, int(mean + 10 * math.sqrt(mean)) + 20)
    cdf = np.cumsum(math.exp(-mean) * np.cumprod(np.concatenate([[1.0], mean / counts])))
    return cdf[cdf < 1 - 1e-12]


@jitable
def fill_poisson(out: Floats, stream: Stream, cdf: Floats, packet: float) -> None:
    """Fill a vector with Poisson counts, each multiplied by the packet size `packet`.

    `cdf` is the table that `poisson_cdf` returns.
    """
    for index in range(out.size):
        level, count = uniform(stream, index), 0
        for threshold in range(cdf.size):
            count += cdf[threshold] < level
        out[index] = count * packet


def generator(stream: Stream) -> np.random.Generator:
    """Return a NumPy generator that is seeded with the stream. Compiled code cannot call this."""
    return np.random.default_rng(int(stream))


class Instance:
    """The source of the per-node values that `instance_seed` fixes, such as each server's speed.

    A system draws these values in `draw_instance`, each under a name. Values that the user has
    `given` under that name, with the argument `instance`, take the place of the draw. Each name has
    its own stream, so adding devices leaves the values of the first devices unchanged.
    """

    def __init__(self, seed: int, given: Mapping[str, Any] | None = None) -> None:
        self._seed, self._stream = seed, fork(np.array([seed], dtype=np.uint64), np.array([0]))
        self.given = given or {}
        self.values: dict[str, Floats] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.traits: dict[str, Trait] = {}  # Those that the processes of replaced traffic add.

    def uniform(self, name: str, limits: tuple[float, float], *shape: int) -> Floats:
        """Return the user's values for `name`, or else uniform draws between the two limits."""
        self.ranges[name] = limits
        drawn = between(self._fork(name), np.arange(math.prod(shape)), limits)
        return self.fixed(name, drawn.reshape(shape))

    def normal(self, name: str, *shape: int) -> Floats:
        """Return the user's values for `name`, or else standard normal draws."""
        drawn = normal(self._fork(name), np.arange(math.prod(shape)))
        return self.fixed(name, drawn.reshape(shape))

    def fixed(self, name: str, default: Any) -> Floats:
        """Return the user's values for `name`, or else `default`, which has an entry per node."""
        values = np.array(default, dtype=np.float64)
        if name in self.given:
            try:
                values = for_each_node(self.given[name], values.shape)
            except ValueError as error:
                raise ValueError(f"instance {name}: {error}") from None
        self.values[name] = values.copy()
        return values

    def places(self, name: str) -> Floats:
        """Return where the values from `uniform` lie in their range, from 0 to 1."""
        low, high = self.ranges[name]
        return (
            (self.values[name] - low) / (high - low) if low < high else 0.5 + 0 * self.values[name]
        )

    def unlisted(self) -> "Instance":
        """Return an `Instance` with the same streams, whose draws users can neither see nor set.

        Use it for intermediate draws from which a node's value is then computed.
        """
        return Instance(self._seed)

    def _fork(self, name: str) -> Any:
        return fork(self._stream, np.array([zlib.crc32(name.encode())]))
