"""A counter-based generator: every draw is a pure function of a stream and an index.

The mixer is SplitMix64's finaliser (Steele, Lea and Flood 2014).
"""

import math
import zlib
from typing import Any

import numpy as np

from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats
from mec_gym.core.maths import log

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


@jitable
def fill_uniform(out: Floats, stream: Stream, limits: tuple[float, float]) -> None:
    """Fill a contiguous array with uniform draws."""
    flat = out.flat
    for index in range(out.size):
        flat[index] = between(stream, index, limits)


@jitable
def fill_exponential(out: Floats, stream: Stream) -> None:
    """Fill a contiguous array with exponential draws of mean 1."""
    flat = out.flat
    fill_uniform(out, stream, (0.0, 1.0))
    for index in range(out.size):
        flat[index] = -log(flat[index])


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


class Instance:
    """The draws that stay fixed for an `instance_seed`.

    Each name has its own stream, so adding devices leaves the first ones as they were.
    """

    def __init__(self, seed: int) -> None:
        self._stream = fork(np.array([seed], dtype=np.uint64), np.array([0]))

    def uniform(self, name: str, limits: tuple[float, float], *shape: int) -> Floats:
        return between(self._fork(name), np.arange(math.prod(shape)), limits).reshape(shape)

    def normal(self, name: str, *shape: int) -> Floats:
        return normal(self._fork(name), np.arange(math.prod(shape))).reshape(shape)

    def _fork(self, name: str) -> Any:
        return fork(self._stream, np.array([zlib.crc32(name.encode())]))
