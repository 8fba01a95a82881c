"""Keep a batch's next slots of replaced traffic ready, in memory that does not grow with time."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Array, Floats, Ints, Layout
from mec_gym.traffic.copula import Paths, UniformCopula
from mec_gym.traffic.reading import FieldReader, Replaced, block_slots, require_slot
from mec_gym.traffic.replacement import Replacement

# A batch keeps this many numbers of a built-in process ready, so that they stay in the processor's
# cache, and draws this many of them at once.
_READY_ENTRIES, _DRAWN_ENTRIES = 2**18, 2**16
# These are read further ahead: a process that is called for each instance, and a user's function,
# which is called for each episode.
_READY_VARYING_ENTRIES, _READY_UNBATCHED_ENTRIES = 2**20, 2**22
_MOST_READY_SLOTS = 512
# A step may be refused, so the current slot must stay in the ring.
_KEPT_SLOTS = 1


def _slots_ahead(
    replacement: Replacement, episodes: int, episode_slots: int | None, varies: bool
) -> int:
    """Return how many slots to fetch at a time, so that few are left over at an episode's end."""
    batched_room = _READY_VARYING_ENTRIES if varies else _READY_ENTRIES
    room = batched_room if replacement.is_batched else _READY_UNBATCHED_ENTRIES
    most = min(max(room // (episodes * replacement.target.size), 1), _MOST_READY_SLOTS)
    if not episode_slots:
        return most
    drawn = episode_slots + 1  # The last observation shows one more slot.
    return math.ceil(drawn / math.ceil(drawn / most))


class _Blocks:
    """Fills the ring of one replaced field from the blocks of its source, for a whole batch."""

    def __init__(self, ahead: int, count: int) -> None:
        self._ahead = ahead
        self.ends = np.zeros(count, np.int64)  # Each env's first slot that is not in the ring.
        # Each env's reader, and the index of the env's episode in the reader's blocks.
        self._readers: dict[int, tuple[FieldReader, int]] = {}

    def start(self, source: Replacement, envs: Sequence[int], keys: Sequence[int]) -> None:
        """Begin the episodes with these keys. Envs with the same key share their episode."""
        together = max(_DRAWN_ENTRIES // (self._ahead * source.target.size), 1)
        together = together if source.is_batched else 1
        slots, distinct = block_slots(source, self._ahead, len(self.ends)), [*dict.fromkeys(keys)]
        places: dict[int, tuple[FieldReader, int]] = {}
        for first in range(0, len(distinct), together):
            reader = FieldReader(source, distinct[first : first + together], slots)
            places.update((key, (reader, episode)) for episode, key in enumerate(reader.keys))
        self._readers.update(zip(envs, map(places.__getitem__, keys), strict=True))
        self.ends[envs] = 0
        vars(self).pop("_groups", None)

    @cached_property
    def _groups(self) -> list[tuple[FieldReader, int, Ints]]:
        """Each reader with its first env, and with all its envs above their episodes."""
        pairs: dict[FieldReader, list[tuple[int, int]]] = defaultdict(list)
        for env, (reader, episode) in self._readers.items():
            pairs[reader].append((env, episode))
        return [(reader, own[0][0], np.array(own).T.copy()) for reader, own in pairs.items()]

    def fetch(self, wanted: Ints, ring: Floats) -> None:
        """Write the next slots into the ring, for each env whose wanted slot is not there."""
        slots, ends = wanted.tolist(), self.ends.tolist()
        for reader, env, pairs in self._groups:
            if (slot := slots[env]) < ends[env]:
                continue
            for piece in reader.pieces(slot, self._ahead):
                _put(ring, pairs, slot, np.require(piece, float, ["C", "W"]))
                slot += piece.shape[1]
            reader.forget(slot)
            self.ends[pairs[0]] = slot


@lean_kernel
def _put(ring: Floats, pairs: Ints, first: int, block: Floats) -> None:
    """Copy a block that starts at the slot `first`. `pairs` has some envs and their episodes."""
    for slot in range(block.shape[1]):
        place = ring[(first + slot) % len(ring)]
        for pair in range(pairs.shape[1]):
            target, source = place[pairs[0, pair]], block[pairs[1, pair], slot]
            for entry in range(target.size):
                target[entry] = source[entry]


class Given(NamedTuple):
    """A batch's replaced traffic, in the form that the step takes."""

    rings: Floats  # A ring buffer for each field, with the axes (slot, env, entry).
    # For each field, this has its ring's start and number of slots, the strides of a slot and of an
    # env, and the field's start in a slot's row.
    table: Ints
    paths: Paths | None = None  # The fields that the step draws itself, which have no ring.

    @classmethod
    def empty(cls, layout: Layout, slots: Mapping[str, int], envs: int) -> Self:
        """Return rings with this many slots for each field."""
        spans, counts = [layout.spans[name] for name in slots], np.array([*slots.values()], int)
        starts = np.array([span.start for span in spans], int)
        sizes = np.array([span.stop - span.start for span in spans], int)
        lengths = counts * envs * sizes
        table = np.column_stack([lengths.cumsum() - lengths, counts, envs * sizes, sizes, starts])
        return cls(np.zeros(lengths.sum()), table)

    @classmethod
    def of_rows(cls, layout: Layout, replaced: Replaced, rows: Floats) -> Self:
        """Return rings that hold the same row of replaced traffic for an env in every slot."""
        given = cls.empty(layout, dict.fromkeys(replaced, 1), len(rows))
        fields = np.split(rows, given.table[:-1, 3].cumsum(), axis=1)
        return given._replace(rings=np.concatenate(fields, axis=None))

    def ring(self, field: int) -> Floats:
        start, slots, stride, size, _ = self.table[field].tolist()
        return self.rings[start : start + slots * stride].reshape(slots, -1, size)

    def of_envs(self, envs: slice) -> Self:
        """Return the traffic of a part of the batch, in the same memory."""
        table = self.table.copy()
        table[:, 0] += envs.start * table[:, 3]
        return self._replace(table=table, paths=self.paths and self.paths.of_envs(envs))


@jitable
def put_from_rings(rings: Floats, table: Ints, env: int, slot: int, row: Floats) -> None:
    """Copy one slot of each field from its ring into the slot's row."""
    for field in range(len(table)):
        own = table[field]
        source, target = rings[own[0] + slot % own[1] * own[2] + env * own[3] :], row[own[4] :]
        for entry in range(own[3]):
            target[entry] = source[entry]


def copulas_of(replaced: Replaced) -> dict[str, UniformCopula]:
    """Return the fields that a compiled step draws itself."""
    return {name: one.copula for name, one in replaced.items() if one.copula}


class Playback:
    """Keeps each episode's next slots of replaced traffic in `given`."""

    def __init__(
        self,
        layout: Layout,
        replaced: Replaced,
        count: int,
        episode_slots: int | None,
        is_compiled: bool,
        varying: Collection[str] = (),
    ) -> None:
        """`varying` names the fields whose source differs among the batch's instances."""
        copulas = copulas_of(replaced) if is_compiled else {}
        self._replaced = {name: one for name, one in replaced.items() if name not in copulas}
        ahead = {
            name: _slots_ahead(replaced[name], count, episode_slots, name in varying)
            for name in self._replaced
        }
        self.given = Given.empty(layout, {name: ahead[name] + _KEPT_SLOTS for name in ahead}, count)
        if copulas:
            starts = [layout.spans[name].start for name in copulas]
            self.given = self.given._replace(paths=Paths.of([*copulas.values()], starts, count))
        self._streams = [one.stream for one in copulas.values()]
        self._blocks = {name: _Blocks(ahead[name], count) for name in ahead}
        self._restarted = dict.fromkeys(range(count), replaced)
        self._ready_steps = 0.0  # No block is needed for this many more steps.

    def restart(self, env: int, replaced: Replaced) -> None:
        """Forget an env's episode. Its next one plays `replaced`, which has the same fields."""
        self._restarted[env] = replaced

    def prepare(self, clocks: Array, advances: bool) -> None:
        """Fetch the slot that each episode is about to draw, unless it is already in its ring."""
        if self._restarted:
            self._start(self._restarted, clocks["key"].tolist())
            self._restarted, self._ready_steps = {}, 0
        if self._ready_steps > 0:
            self._ready_steps -= 1
        else:
            self._fetch(clocks["slot"] + (advances > clocks["fresh"]))

    def _start(self, restarted: Mapping[int, Replaced], keys: Sequence[int]) -> None:
        if self.given.paths:
            self.given.paths.start(self._streams, [*restarted], [keys[env] for env in restarted])
        for name, blocks in self._blocks.items():
            alike: dict[Replacement, list[int]] = defaultdict(list)
            for env, replaced in restarted.items():
                alike[replaced[name]].append(env)
            for source, envs in alike.items():
                blocks.start(source, envs, [keys[env] for env in envs])

    def _fetch(self, wanted: Ints) -> None:
        require_slot(self._replaced, latest := int(wanted.max()))
        for field, blocks in enumerate(self._blocks.values()):
            blocks.fetch(wanted, self.given.ring(field))
        ready = [float((blocks.ends - wanted).min() - 1) for blocks in self._blocks.values()]
        left = [one.longest_episode - latest for one in self._replaced.values()]
        self._ready_steps = min(ready + left, default=math.inf)
