"""A counter-based generator: every draw is a pure function of a stream and an index.

The mixer is SplitMix64's finaliser (Steele, Lea and Flood 2014).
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

Stream = np.uint64


@jitable
def fork(stream: Any, index: Any) -> Any:
    """The independent stream number `index` under `stream`."""
    bits = stream + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jitable
def uniform(stream: Any, index: Any) -> Any:
    """Uniform on the open interval (0, 1)."""
    return (np.int64(fork(stream, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@jitable
def between(stream: Any, index: Any, limits: tuple[float, float]) -> Any:
    """Uniform between two limits."""
    return limits[0] + (limits[1] - limits[0]) * uniform(stream, index)


@jitable
def pick(stream: Stream, index: int, count: int) -> int:
    """One of 0 to `count - 1`, each as likely."""
    return int(uniform(stream, index) * count)


@jitable
def normal(stream: Any, index: Any) -> Any:
    """Standard normal, by the Box-Muller transform."""
    radius = np.sqrt(-2.0 * np.log(uniform(stream, 2 * index)))
    return radius * np.cos(2.0 * np.pi * uniform(stream, 2 * index + 1))


def _fill_uniform_at_once(out: Floats, stream: Stream, limits: tuple[float, float]) -> None:
    out.flat[:] = between(stream, np.arange(out.size), limits)


@in_python(_fill_uniform_at_once)
def fill_uniform(out: Floats, stream: Stream, limits: tuple[float, float]) -> None:
    """Fill a contiguous array with uniform draws."""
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
    """Fill a vector with fading powers of mean 1, of which a share is on the line of sight."""
    angles = fork(stream, 1)
    fill_exponential(out, fork(stream, 0))
    for index in range(out.size):
        scattered = (1.0 - sight_share) * out[index]
        cross = 2.0 * math.sqrt(sight_share * scattered) * cos_of_half_turns(uniform(angles, index))
        out[index] = max(sight_share + scattered + cross, 0.0)


def poisson_cdf(mean: float) -> Floats:
    """The table for `fill_poisson`. It ends where less than 1e-12 of the mass is left."""
    counts = np.arange(1, int(mean + 10 * math.sqrt(mean)) + 20)
    cdf = np.cumsum(math.exp(-mean) * np.cumprod(np.concatenate([[1.0], mean / counts])))
    return cdf[cdf < 1 - 1e-12]


@jitable
def fill_poisson(out: Floats, stream: Stream, cdf: Floats, packet: float) -> None:
    """Fill a vector with Poisson numbers of packets of one size."""
    for index in range(out.size):
        level, count = uniform(stream, index), 0
        for threshold in range(cdf.size):
            count += cdf[threshold] < level
        out[index] = count * packet


def generator(stream: Stream) -> np.random.Generator:
    """NumPy's generator on a stream, for a `draw` that is not compiled."""
    return np.random.default_rng(int(stream))


class Instance:
    """The nodes' values, which stay fixed for an `instance_seed` unless a user has `given` them.

    Each name has its own stream, so adding devices leaves the first ones as they were.
    """

    def __init__(self, seed: int, given: Mapping[str, Any] | None = None) -> None:
        self._seed, self._stream = seed, fork(np.array([seed], dtype=np.uint64), np.array([0]))
        self.given = given or {}
        self.values: dict[str, Floats] = {}
        self.ranges: dict[str, tuple[float, float]] = {}

    def uniform(self, name: str, limits: tuple[float, float], *shape: int) -> Floats:
        self.ranges[name] = limits
        drawn = between(self._fork(name), np.arange(math.prod(shape)), limits)
        return self.fixed(name, drawn.reshape(shape))

    def normal(self, name: str, *shape: int) -> Floats:
        drawn = normal(self._fork(name), np.arange(math.prod(shape)))
        return self.fixed(name, drawn.reshape(shape))

    def fixed(self, name: str, default: Any) -> Floats:
        """The user's values, or else `default`, which has an entry for each node."""
        values = np.array(default, dtype=np.float64)
        if name in self.given:
            try:
                values = for_each_node(self.given[name], values.shape)
            except ValueError as error:
                raise ValueError(f"instance {name}: {error}") from None
        self.values[name] = values.copy()
        return values

    def unlisted(self) -> "Instance":
        """The same streams, for draws that are only steps on the way to a value."""
        return Instance(self._seed)

    def _fork(self, name: str) -> Any:
        return fork(self._stream, np.array([zlib.crc32(name.encode())]))
