"""What all sources of replaced traffic have in common."""

import zlib
from collections.abc import Iterator, Sequence
from typing import ClassVar, Protocol

import numpy as np

from mec_gym.core.layout import Floats

# The statistics of a random source come from the start of these episodes.
SAMPLE_KEYS = range(4)
_SAMPLE_SLOTS, _SAMPLE_ENTRIES = 5040, 2**19


class Source(Protocol):
    """The values of one replaced field, in any episode."""

    is_batched: ClassVar[bool]  # If this is false, `blocks` takes only one key at a time.

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        """Yield the episodes with these keys from their start, and without end.

        Each block has the axes (episode, slot, entry). `slots` is the length of a block that suits
        the reader and its memory. A block may have another, and no value depends on it.
        """

    def sample(self) -> Floats:
        """Return rows of typical values, which are the same in every call."""


def seed_of(stream: str, key: int) -> tuple[int, int, int]:
    """Return the seed of a named random stream in an episode. Released trajectories rest on it."""
    return zlib.crc32(stream.encode()), 0, key


def sample_slots(entries: int) -> int:
    """Return how many slots of each episode are in the sample of a field of this size."""
    return max(min(_SAMPLE_SLOTS, _SAMPLE_ENTRIES // entries), 1)


def first_rows(source: Source, keys: Sequence[int], slots: int) -> Floats:
    """Return the first slots of each of these episodes, one episode after another."""
    blocks, parts, count = source.blocks(keys, slots), [], 0
    while count < slots:
        parts.append(next(blocks)[:, : slots - count])
        count += parts[-1].shape[1]
    return np.concatenate(parts, axis=1).reshape(len(keys) * slots, -1)
