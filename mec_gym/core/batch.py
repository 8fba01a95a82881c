"""The engine: many episodes of one system, advanced by one kernel call."""

from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding
from numba import float32, float64, typeof

from mec_gym.core.inputs import (
    KINDS,
    TRAFFIC_STREAM,
    Inputs,
    apply_outage,
    choose_starts,
    feed_series,
    set_hour,
)
from mec_gym.core.jit import kernel
from mec_gym.core.layout import Array, Floats, named
from mec_gym.core.memory import require_memory
from mec_gym.core.observation import observe
from mec_gym.core.randomness import fork
from mec_gym.core.system import Model, System

MAX_BATCH_ENTRIES = 400_000_000
_NAN = "the action holds NaN"

_CLOCK = np.dtype(
    [
        ("key", np.uint64),
        ("slot", np.int64),
        ("fresh", np.bool_),  # The next call starts the episode and ignores the action.
        ("objective_sum", np.float64),
        ("first_slot_of_day", np.float64),
        ("starts", np.float64, len(KINDS)),
    ],
    align=True,
)


@cache
def _stepper(model: Model) -> Any:
    Slot, Action, Decision, _, draw, decide, _, advance = model

    def step(
        params: Any,
        inputs: Inputs,
        tables: tuple[Array, Array, Array],
        coding: Floats,
        initial: Floats,
        clocks: Array,
        values: Floats,
        decisions: Floats,
        clipped: Array,
        actions: Array,
        observations: Array,
        infos: Floats,
    ) -> bool:
        """Advance every episode, or with no actions only start the fresh ones. False on NaN."""
        for env in range(len(actions)):
            action, invalid = actions[env], False
            for entry in range(action.size):
                invalid |= action[entry] != action[entry]
            if invalid and not clocks[env].fresh:
                return False
        for env in range(clocks.size):
            clock, row = clocks[env], values[env]
            slot = named(Slot, tables[0], row)
            if clock.fresh:
                clock.fresh, clock.objective_sum = False, 0.0
                for entry in range(row.size):
                    row[entry] = initial[entry]
                choose_starts(inputs, clock)
                for key in range(len(infos)):
                    infos[key, env] = 0.0
            elif len(actions):
                action = actions[env]
                for entry in range(action.size):
                    clipped[entry] = min(max(action[entry], np.float32(-1)), np.float32(1))
                decision = named(Decision, tables[2], decisions[env])
                decide(params, slot, named(Action, tables[1], clipped), decision)
                info = advance(params, slot, decision)
                for key in range(len(infos)):
                    infos[key, env] = info[key]
                clock.objective_sum += info.objective
                clock.slot += 1
            set_hour(inputs, clock, row)
            feed_series(inputs, clock, row, True)
            draw(params, fork(fork(clock.key, TRAFFIC_STREAM), clock.slot), slot)
            feed_series(inputs, clock, row, False)
            apply_outage(inputs, clock, row)
            observe(coding, row, observations[env])
        return True

    return kernel(step, allocates=False)


def require_room(system: System[Any], count: int, what: str, copies: int = 1) -> None:
    """Refuse `count` rows, before any is allocated, if that many `copies` of them do not fit."""
    entries = count * (system.slot.size + system.action.size)
    if entries > MAX_BATCH_ENTRIES:
        raise ValueError(
            f"{what}={count} is too large for this configuration: it needs {entries:,} "
            f"numbers, and the limit is {MAX_BATCH_ENTRIES:,}"
        )
    row_bytes = 8 * system.slot.size + 4 * system.observation_size
    require_memory(copies * count * row_bytes, f"{what}={count}")


class Turn(NamedTuple):
    """One step of a batch as the engine saw it, whatever wrappers made of it."""

    keys: Array  # (env,) Tell the episodes' traffic apart.
    slots: Array  # (env,) The number of the slot that was played.
    values: Floats | None  # (env, entry) The slot before the decision.
    decisions: Floats | None  # (env, entry)
    infos: Floats  # (key, env)


class Journal(NamedTuple):
    """Set as a batch's `journal`, it gets a turn for each step. A copy of the batch has none."""

    turns: list[Turn]
    keeps_rows: bool  # Otherwise a turn's values and decisions are None.


class Batch:
    """The changing state of `count` episodes."""

    journal: Journal | None = None

    def __init__(self, system: System[Any], count: int, what: str = "num_envs") -> None:
        require_room(system, count, what)
        self.system = system
        self.clocks = np.zeros(count, dtype=_CLOCK)
        self.values = np.zeros((count, system.slot.size))
        self.decisions = np.zeros((count, system.decision.size))
        self.info_keys: tuple[str, ...] = system.model.Info._fields
        self.score_index = self.info_keys.index("score")
        self.started = False
        self._clipped = np.empty(system.action.size, dtype=np.float32)
        self._shapes = (count, system.observation_size), (len(self.info_keys), count)

    def restart(self, env: int, generator: np.random.Generator) -> None:
        """Give one episode new traffic. It starts at the next `begin` or `step`."""
        self.clocks[env] = (generator.bit_generator.random_raw(), 0, True, 0.0, 0.0, 0.0)
        self.decisions[env] = 0.0

    def begin(self) -> tuple[Array, Floats]:
        """Start the restarted episodes and leave the others as they are."""
        self.started = True
        observations, infos = self.step(np.empty((0, self._clipped.size), dtype=np.float32))
        return observations, np.zeros_like(infos)

    def step(self, actions: Array) -> tuple[Array, Floats]:
        """Return new arrays: an observation per episode, and a row per `info` key."""
        observations, infos = np.empty(self._shapes[0], np.float32), np.empty(self._shapes[1])
        if self.journal is not None and len(actions):
            self._advance_noted(self.journal, actions, observations, infos)
        elif not self._advance(actions, observations, infos):
            raise ValueError(_NAN)
        return observations, infos

    def _advance_noted(
        self, journal: Journal, actions: Array, observations: Array, infos: Floats
    ) -> None:
        keys, slots = self.clocks["key"].copy(), self.clocks["slot"].copy()
        values = self.values.copy() if journal.keeps_rows else None
        if not self._advance(actions, observations, infos):
            raise ValueError(_NAN)
        decisions = self.decisions.copy() if journal.keeps_rows else None
        journal.turns.append(Turn(keys, slots, values, decisions, infos.copy()))

    def last_slot(self, env: int) -> Any:
        """An episode's state now, with the traffic of the slot that it has just played."""
        key, slot = self.clocks[env]["key"], self.clocks[env]["slot"]
        past, present = sample_traffic(self.system, key, [max(slot - 1, 0), slot])
        # An entry that equals a fresh sample's is traffic, or state that is still as it began.
        return self.system.slot.view(np.where(self.values[env] == present, past, self.values[env]))

    @cached_property
    def _advance(self) -> Any:
        """The machine code itself. Matching argument types at each call would cost a third of a
        single env's step, so `actions` must come from `as_float32`."""
        system, stepper = self.system, _stepper(self.system.model)
        state = self.clocks, self.values, self.decisions, self._clipped
        fixed = (system.params, system.inputs, system.tables, system.coding, system.initial, *state)
        signature = (*map(typeof, fixed), float32[:, ::1], float32[:, ::1], float64[:, ::1])
        return partial(stepper.compile(signature), *fixed)

    def __getstate__(self) -> dict[str, Any]:
        left_out = "_advance", "journal"
        return {name: value for name, value in vars(self).items() if name not in left_out}


def sample_traffic(system: System[Any], keys: Any, slots: Any) -> Floats:
    """The rows of given slots of given episodes, with the state as at a reset."""
    keys, slots = np.broadcast_arrays(np.asarray(keys, dtype=np.uint64), slots)
    batch = Batch(system, len(slots), "slots")
    batch.clocks["key"], batch.clocks["slot"], batch.clocks["fresh"] = keys, slots, True
    batch.begin()
    return batch.values


def first_key(seed: int) -> int:
    """The key of the episode that `reset(seed=seed)` starts."""
    return seeding.np_random(seed)[0].bit_generator.random_raw()


def episode_traffic(system: System[Any], seed: int, slots: int) -> Floats:
    """A row for each slot that an agent will meet after `reset(seed=seed)`."""
    require_room(system, slots, "slots")
    return sample_traffic(system, first_key(seed), np.arange(slots))
