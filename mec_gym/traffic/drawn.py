"""Traffic from a user's function, which is drawn anew from each episode's key."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from mec_gym.core.faults import located
from mec_gym.core.layout import Floats
from mec_gym.core.shapes import as_numbers
from mec_gym.traffic.source import SAMPLE_KEYS, first_rows, sample_slots, seed_of
from mec_gym.traffic.target import Target

# A function that returns is asked for at least this many slots, so that the traffic of a shorter
# episode does not depend on its length. Only a very large field gets fewer.
CALL_SLOTS = 5040
_MOST_CALL_ENTRIES = 20_000_000
USE_A_GENERATOR = "make the function a generator that yields one block of slots after another"


class Drawn:
    """Calls `function(rng, slots, shape)`, which returns a whole episode or yields its blocks."""

    is_batched: ClassVar[bool] = False

    def __init__(self, function: Callable[..., Any], target: Target) -> None:
        self._function, self._target = function, target
        self._yields = any(map(inspect.isgeneratorfunction, (function, type(function).__call__)))
        self._most_slots = max(_MOST_CALL_ENTRIES // target.size, 1)
        self._call_slots = min(CALL_SLOTS, self._most_slots)

    @property
    def slots(self) -> float:
        """The number of slots in the longest episode that the function can supply."""
        return math.inf if self._yields else self._call_slots

    def cover(self, slots: int) -> None:
        """Ask the function for whole episodes of this length."""
        if not self._yields and slots > self._most_slots:
            raise ValueError(
                f"an episode of {slots:,} slots is too much for one call of the function, which "
                f"can return {self._most_slots:,} of this field; {USE_A_GENERATOR}"
            )
        self._call_slots = max(self._call_slots, slots)

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        (key,) = keys
        for rows in self._yielded(key) if self._yields else self._returned(key, slots):
            yield rows[None]

    def sample(self) -> Floats:
        parts = [first_rows(self, [key], sample_slots(self._target.size)) for key in SAMPLE_KEYS]
        if not np.array_equal(first_rows(self, SAMPLE_KEYS[:1], 1), parts[0][:1]):
            raise ValueError(
                "the function gave other values for the same rng; draw from rng alone, "
                "and not from np.random"
            )
        return np.concatenate(parts)

    def _rng(self, key: int) -> np.random.Generator:
        return np.random.default_rng(seed_of(self._target.name, key))

    def _checked(self, block: Any, first_slot: int) -> Floats:
        rows = self._target.spread(as_numbers(block)) if np.size(block) else None
        if rows is None:
            raise ValueError("the function gave no slots")
        self._target.limits.check(rows, first_slot)
        return rows

    def _yielded(self, key: int) -> Iterator[Floats]:
        target, slot = self._target, 0
        blocks = _run(self._function, self._rng(key), target.block_slots, target.shape)
        while (block := _run(next, blocks, None)) is not None:
            rows = self._checked(block, slot)
            slot += len(rows)
            yield rows
        raise ValueError(f"the function stopped after {slot} slots; it must yield without end")

    def _returned(self, key: int, most_slots: int) -> Iterator[Floats]:
        """Yield the blocks of a function that returns a whole episode.

        If the episode is too large to hold, the same call is repeated for each block. After the
        episode's end, the last row repeats, for readers that look ahead.
        """
        for first in range(0, self._call_slots, most_slots):
            block = self._episode(key)[first : first + most_slots].copy()
            yield block
        while True:
            yield np.repeat(block[-1:], self._target.block_slots, axis=0)

    def _episode(self, key: int) -> Floats:
        slots, shape = self._call_slots, self._target.shape
        rows = self._checked(_run(self._function, self._rng(key), slots, shape), 0)
        if len(rows) != slots:
            raise ValueError(f"the function was asked for {slots} slots and gave {len(rows)}")
        return rows


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise ValueError(located(error)) from error
