"""Read any slots of replaced traffic, which is played in blocks from an episode's start."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.traffic.replacement import Replacement

Replaced = Mapping[str, Replacement]

# A function that returns whole episodes is called again if a batch would hold more numbers.
_HELD_ENTRIES = 2**24


def require_slot(replaced: Replaced, slot: int) -> None:
    for one in replaced.values():
        one.require_slot(slot)


class FieldReader:
    """Reads one replaced field of some episodes that are in the same slot."""

    def __init__(self, replacement: Replacement, keys: Sequence[int], block_slots: int) -> None:
        self._replacement, self.keys, self._block_slots = replacement, keys, block_slots
        self._blocks: Iterator[Floats] | None = None
        self._held: list[Floats] = []  # Consecutive blocks, of which the first starts at `_first`.
        self._first = 0

    def pieces(self, first: int, count: int) -> list[Floats]:
        """Return `count` slots from the slot `first` on, in blocks of (episode, slot, entry)."""
        # After an error in the user's code, the next call starts the blocks again.
        blocks, self._blocks = self._blocks, None
        if blocks is None or first < self._first:
            blocks = self._replacement.blocks(self.keys, self._block_slots)
            self._first, self._held = 0, []
        held, pieces, start = iter(self._held), list[Floats](), self._first
        self._held = []
        while start < first + count:
            block = next(held, None)
            block = next(blocks) if block is None else block
            if start + block.shape[1] > first:
                self._first = self._first if pieces else start
                pieces.append(block[:, max(first - start, 0) : first + count - start])
                self._held.append(block)
            start += block.shape[1]
        self._held += held
        self._blocks = blocks
        return pieces

    def forget(self, end: int) -> None:
        """Let go of the blocks that lie before the slot `end`."""
        while self._held and self._first + self._held[0].shape[1] <= end:
            self._first += self._held.pop(0).shape[1]

    def __getstate__(self) -> dict[str, object]:
        """Leave out the generator, which cannot be copied. A copy replays from the start."""
        return vars(self) | {"_blocks": None, "_held": []}


class Reader:
    """Reads all replaced fields of one episode. To go back, it replays them from the start."""

    def __init__(self, replaced: Replaced, key: int) -> None:
        self.key = key
        self._readers = [
            FieldReader(one, [key], block_slots(one, one.target.block_slots, 1))
            for one in replaced.values()
        ]

    def take(self, first: int, count: int) -> Floats:
        """Return a row for each of `count` slots, starting at the slot `first`."""
        fields = (np.concatenate(one.pieces(first, count), axis=1)[0] for one in self._readers)
        return np.hstack([np.empty((count, 0)), *fields])


def block_slots(replacement: Replacement, ahead: int, episodes: int) -> int:
    """Return how many slots to ask a source for, if it is read `ahead` slots at a time."""
    if replacement.is_batched:
        return ahead
    return max(_HELD_ENTRIES // (episodes * replacement.target.size), 1)


def rows_at(replaced: Replaced, keys: Array, slots: Array) -> Floats:
    """Return a row of replaced traffic for each pair of an episode's key and a slot."""
    rows = np.empty((len(slots), sum(one.target.size for one in replaced.values())))
    for key in np.unique(keys).tolist() if replaced else ():
        is_its = keys == np.uint64(key)
        first, last = int(slots[is_its].min()), int(slots[is_its].max())
        require_slot(replaced, last)
        rows[is_its] = Reader(replaced, key).take(first, last + 1 - first)[slots[is_its] - first]
    return rows
