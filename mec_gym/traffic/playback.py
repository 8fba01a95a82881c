"""Play replaced traffic a few slots at a time, so that a long episode needs no more memory."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.traffic.replacement import Replacement

Replaced = Mapping[str, Replacement]

# These limit how many numbers a whole batch keeps ready for the kernel, and how many more its
# readers hold.
_READY_ENTRIES, _HELD_ENTRIES = 2**22, 2**24
_MOST_READY_SLOTS = 256
# A step may be refused, so the current slot and the one before it must stay in the buffer.
_KEPT_SLOTS = 2


def _width(replaced: Replaced) -> int:
    return sum(one.target.size for one in replaced.values())


def _require_slot(replaced: Replaced, slot: int) -> None:
    for one in replaced.values():
        one.require_slot(slot)


class _FieldReader:
    """Reads one replaced field of one episode."""

    def __init__(self, replacement: Replacement, key: int, most_slots: int) -> None:
        self._replacement, self._key, self._most_slots = replacement, key, most_slots
        self._blocks: Iterator[Floats] | None = None
        self._first, self._held = 0, np.empty((0, replacement.target.size))

    def take(self, first: int, count: int) -> Floats:
        # After an error in the user's code, the next call starts the blocks again.
        blocks, self._blocks = self._blocks, None
        if blocks is None or first < self._first:
            blocks = self._replacement.blocks(self._key, self._most_slots)
            self._first, self._held = 0, self._held[:0]
        parts, end = [self._held], self._first + len(self._held)
        while end < first + count:
            if end <= first:
                parts, self._first = [], end
            parts.append(next(blocks))
            end += len(parts[-1])
        held = parts[0] if len(parts) == 1 else np.concatenate(parts)
        self._blocks, self._first, self._held = blocks, first, held[first - self._first :]
        return self._held[:count]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the generator, which cannot be copied. A copy replays from the start."""
        return vars(self) | {"_blocks": None, "_held": self._held[:0]}


class Reader:
    """Reads all replaced fields of one episode. To go back, it replays them from the start."""

    def __init__(self, replaced: Replaced, key: int, episodes: int = 1) -> None:
        most_slots = max(_HELD_ENTRIES // max(episodes * _width(replaced), 1), 1)
        self.key = key
        self._readers = [_FieldReader(one, key, most_slots) for one in replaced.values()]

    def take(self, first: int, count: int) -> Floats:
        """Return a row for each of `count` slots, starting at the slot `first`."""
        return np.hstack([np.empty((count, 0)), *(one.take(first, count) for one in self._readers)])


def rows_at(replaced: Replaced, keys: Array, slots: Array) -> Floats:
    """Return a row of replaced traffic for each pair of an episode's key and a slot."""
    rows = np.empty((len(slots), _width(replaced)))
    for key in np.unique(keys).tolist() if replaced else ():
        is_its = keys == np.uint64(key)
        first, last = int(slots[is_its].min()), int(slots[is_its].max())
        _require_slot(replaced, last)
        rows[is_its] = Reader(replaced, key).take(first, last + 1 - first)[slots[is_its] - first]
    return rows


class Playback:
    """Keeps each episode's next slots of replaced traffic in `rows`, which is a ring buffer."""

    def __init__(self, replaced: Replaced, count: int) -> None:
        self._replaced, width = replaced, _width(replaced)
        self._ahead = min(max(_READY_ENTRIES // (count * width), 1), _MOST_READY_SLOTS)
        self.rows = np.zeros((count, self._ahead + _KEPT_SLOTS, width))
        self._ends = np.zeros(count, np.int64)  # Each episode's first slot that is not in `rows`.
        self._readers: dict[int, Reader] = {}
        self._has_end = any(one.longest_episode < np.inf for one in replaced.values())

    def restart(self, env: int) -> None:
        self._ends[env] = 0
        self._readers.pop(env, None)

    def prepare(self, clocks: Array, advances: bool) -> None:
        """Fetch the slot that each episode is about to draw, unless it is already in `rows`."""
        wanted = clocks["slot"] + (advances > clocks["fresh"])
        if self._has_end:
            _require_slot(self._replaced, int(wanted.max()))
        fetched: dict[tuple[int, int], int] = {}  # Episodes with the same traffic fetch it once.
        for env in (wanted >= self._ends).nonzero()[0].tolist():
            key, first = int(clocks["key"][env]), int(wanted[env])
            places = np.arange(first, first + self._ahead) % self.rows.shape[1]
            twin = fetched.setdefault((key, first), env)
            if twin != env:
                self.rows[env, places] = self.rows[twin, places]
            else:
                if env not in self._readers:
                    self._readers[env] = Reader(self._replaced, key, len(clocks))
                self.rows[env, places] = self._readers[env].take(first, self._ahead)
            self._ends[env] = first + self._ahead
