"""Traffic from a process or a user's function, which each episode's key draws anew."""

import inspect
import itertools
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mec_gym.core.faults import located
from mec_gym.core.layout import Floats
from mec_gym.core.shapes import as_numbers
from mec_gym.traffic.target import Target

# A function that returns is asked for this many slots at once: 30 weeks of hours, and longer than
# any registered episode or tuning episode. Only a very large field gets fewer.
CALL_SLOTS = 5040
_MOST_CALL_ENTRIES = 20_000_000
_SAMPLE_EPISODES, _SAMPLE_ENTRIES = 4, 2**19


class Drawn:
    """Calls `function(rng, slots, shape)`, which returns a block or yields one after another."""

    def __init__(self, function: Callable[..., Any], stream: str, target: Target) -> None:
        self._function, self._target = function, target
        self._stream = zlib.crc32(stream.encode())
        self._yields = any(map(inspect.isgeneratorfunction, (function, type(function).__call__)))
        self._call_slots = max(min(CALL_SLOTS, _MOST_CALL_ENTRIES // target.size), 1)

    def blocks(self, key: int, most_slots: int) -> Iterator[Floats]:
        """`most_slots` limits the memory that is held, and never changes a value."""
        return self._yielded(key) if self._yields else self._returned(key, most_slots)

    def sample(self) -> Floats:
        """Rows from the start of a few episodes."""
        slots = max(min(CALL_SLOTS, _SAMPLE_ENTRIES // self._target.size), 1)
        parts = [self._start(key, slots) for key in range(_SAMPLE_EPISODES)]
        if not np.array_equal(self._start(0, 1), parts[0][:1]):
            raise ValueError(
                "the function gave other values for the same rng; draw from rng alone, "
                "and not from np.random"
            )
        return np.concatenate(parts)

    def _start(self, key: int, slots: int) -> Floats:
        blocks, parts = self.blocks(key, slots), list[Floats]()
        while sum(map(len, parts)) < slots:
            parts.append(next(blocks))
        return np.concatenate(parts)[:slots]

    def _rng(self, key: int, call: int) -> np.random.Generator:
        return np.random.default_rng([self._stream, call, key])

    def _checked(self, block: Any, first_slot: int) -> Floats:
        rows = self._target.spread(as_numbers(block)) if np.size(block) else None
        if rows is None:
            raise ValueError("the function gave no slots")
        self._target.limits.check(rows, first_slot)
        return rows

    def _yielded(self, key: int) -> Iterator[Floats]:
        target, slot = self._target, 0
        blocks = _run(self._function, self._rng(key, 0), target.block_slots, target.shape)
        while (block := _run(next, blocks, None)) is not None:
            rows = self._checked(block, slot)
            slot += len(rows)
            yield rows
        raise ValueError(f"the function stopped after {slot} slots; it must yield without end")

    def _returned(self, key: int, most_slots: int) -> Iterator[Floats]:
        """Where a whole block is too much to hold, the call is repeated for each part of it."""
        for call in itertools.count():
            for first in range(0, self._call_slots, most_slots):
                yield self._block(key, call, first == 0)[first : first + most_slots].copy()

    def _block(self, key: int, call: int, is_new: bool) -> Floats:
        slots, target = self._call_slots, self._target
        block = _run(self._function, self._rng(key, call), slots, target.shape)
        rows = self._checked(block, call * slots)
        if len(rows) != slots:
            raise ValueError(f"the function was asked for {slots} slots and gave {len(rows)}")
        if is_new and call == 1 and _has_memory(rows):
            warnings.warn(
                f"traffic {target.name}: the function is called anew every {slots:,} slots, so a "
                "trend or a walk starts again there; yield its blocks to go on without a break",
                stacklevel=1,
            )
        return rows


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise ValueError(located(error)) from error


def _has_memory(rows: Floats) -> bool:
    """For independent slots, a step's mean square is twice the variance."""
    if len(rows) < 100:
        return False
    return bool(np.mean(np.diff(rows, axis=0) ** 2) < 1.4 * rows.var(axis=0).mean() * (1 - 1e-9))
