"""The engine: many episodes of one system, advanced by one kernel call."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from mec_gym.core.constraints import update_queues
from mec_gym.core.inputs import KINDS
from mec_gym.core.layout import TRAFFIC, Array, Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.stepping import PlainStep, Rows, Step, compiled_step
from mec_gym.core.system import System
from mec_gym.core.threads import ThreadedStep
from mec_gym.traffic.playback import Playback, rows_at

MAX_BATCH_ENTRIES = 400_000_000
_SLOTS_PER_EPISODE = 120
_NAN = "the action holds NaN"

_CLOCK = np.dtype(
    [
        ("key", np.uint64),
        ("slot", np.int64),
        ("fresh", np.bool_),  # If set, the next step starts the episode and ignores the action.
        ("objective_sum", np.float64),
        ("first_slot_of_day", np.float64),
        ("starts", np.float64, len(KINDS)),
    ],
    align=True,
)


def require_room(
    system: System[Any], count: int, what: str, copies: int = 1, extra_numbers: int = 0
) -> None:
    """Raise `ValueError` if `count` rows would be too large, before any of them is allocated.

    `copies` is the number of copies of each row that must fit into memory. `extra_numbers` is how
    many more numbers an agent holds for each row.
    """
    entries = count * (system.slot.size + system.action.size + extra_numbers)
    if entries > MAX_BATCH_ENTRIES:
        raise ValueError(
            f"{what}={count} is too large for this configuration: it needs {entries:,} "
            f"numbers, and the limit is {MAX_BATCH_ENTRIES:,}"
        )
    row_bytes = 8 * system.slot.size + 4 * system.observation_size
    require_memory(count * (copies * row_bytes + 8 * extra_numbers), f"{what}={count}")


class StepRecord(NamedTuple):
    """One step of a batch as the engine saw it, unaffected by any wrappers."""

    keys: Array  # (env,) Each episode's key, which determines its traffic.
    slots: Array  # (env,) The number of the slot that was played.
    values: Floats | None  # (env, entry) The slot before the decision.
    decisions: Floats | None  # (env, entry)
    infos: Floats  # (key, env)
    next_values: Floats | None  # (env, entry) The next slot, with the state that this one led to.


class StepLog(NamedTuple):
    """A log that gets a record for each step while it is a batch's `step_log`.

    A copy of the batch does not keep the log.
    """

    records: list[StepRecord]
    keeps_rows: bool  # If this is false, a record has only its keys, slots and infos.


class Batch:
    """The changing state of `count` episodes.

    For a batch that plays only one slot, `given` may hold each episode's row of replaced traffic.
    """

    step_log: StepLog | None = None
    threads = 1  # This must be set before the first step.

    def __init__(
        self, system: System[Any], count: int, what: str = "num_envs", given: Floats | None = None
    ) -> None:
        require_room(system, count, what)
        self.system = system
        self.clocks = np.zeros(count, dtype=_CLOCK)
        self.values = np.zeros((count, system.slot.size))
        self.decisions = np.zeros((count, system.decision.size))
        self.info_keys = system.info_keys
        self.score_index = self.info_keys.index("score")
        self.started = False
        self._playback: Playback | None = None
        self._given = np.zeros((count, 1, 0))
        if given is not None:
            self._given = np.array(given[:, None], order="C")
        elif system.replaced:
            self._playback = Playback(system.replaced, count)
            self._given = self._playback.rows
        self._shapes = (count, system.observation_size), (len(self.info_keys), count)

    def restart(self, env: int, generator: np.random.Generator) -> None:
        """Give one episode new traffic. It starts at the next `begin` or `step`."""
        self.clocks[env] = (generator.bit_generator.random_raw(), 0, True, 0.0, 0.0, 0.0)
        self.decisions[env] = 0.0
        if self._playback is not None:
            self._playback.restart(env)

    def begin(self) -> tuple[Array, Floats]:
        """Start the restarted episodes and leave the others as they are."""
        self.started = True
        observations, infos = self.step(np.empty((0, self.system.action.size), np.float32))
        return observations, np.zeros_like(infos)

    def step(self, actions: Array) -> tuple[Array, Floats]:
        """Play one slot, and return new arrays: a row per observation and a row per `info` key."""
        observations, infos = np.empty(self._shapes[0], np.float32), np.empty(self._shapes[1])
        if self.step_log is not None and len(actions):
            self._advance_and_log(self.step_log, actions, observations, infos)
        elif not self._advance(actions, observations, infos):
            raise ValueError(_NAN)
        return observations, infos

    def _advance_and_log(
        self, step_log: StepLog, actions: Array, observations: Array, infos: Floats
    ) -> None:
        keys, slots = self.clocks["key"].copy(), self.clocks["slot"].copy()
        values = self.values.copy() if step_log.keeps_rows else None
        if not self._advance(actions, observations, infos):
            raise ValueError(_NAN)
        decisions = self.decisions.copy() if step_log.keeps_rows else None
        after = self.values.copy() if step_log.keeps_rows else None
        step_log.records.append(StepRecord(keys, slots, values, decisions, infos.copy(), after))

    def last_slot(self, env: int) -> Any:
        """Return an episode's current state, with the traffic of the slot that it just played."""
        system, clock, row = self.system, self.clocks[env], self.values[env].copy()
        slot = max(clock["slot"] - 1, 0)
        given = self._given[env, slot % self._given.shape[1]]
        entries = system.slot.entries(system.fields(TRAFFIC))
        row[entries] = sample_traffic(system, clock["key"], [slot], given[None])[0, entries]
        return system.slot.view(row)

    @cached_property
    def _advance(self) -> Step:
        system, rows = self.system, Rows(self.clocks, self.values, self.decisions, self._given)
        step: Step
        if not system.compiles:
            step = PlainStep(system, rows)
        elif self.threads > 1:
            step = ThreadedStep(system, rows, self.threads)
        else:
            step = compiled_step(system, rows)
        if self._playback is not None:
            step = partial(_step_with_playback, step, self._playback, self.clocks)
        if system.charges:
            step = partial(_step_with_extra_cost, step, system.charges, self.score_index)
        if system.constraints:
            step = partial(_step_with_queues, step, system, self.clocks["slot"], self.values)
        return step

    def __getstate__(self) -> dict[str, Any]:
        left_out = "_advance", "step_log"
        return {name: value for name, value in vars(self).items() if name not in left_out}


def _step_with_playback(
    step: Step, playback: Playback, clocks: Array, actions: Array, *out: Array
) -> bool:
    """Fetch the replaced traffic, and then take the step."""
    playback.prepare(clocks, advances=len(actions) > 0)
    return step(actions, *out)


def _step_with_extra_cost(
    step: Step, charges: dict[int, float], score: int, actions: Array, seen: Array, infos: Floats
) -> bool:
    """Take the step, and then add the extra cost to the score."""
    is_valid = step(actions, seen, infos)
    if is_valid and len(actions):
        for key, weight in charges.items():
            infos[score] += weight * infos[key]
    return is_valid


def _step_with_queues(
    step: Step,
    system: System[Any],
    slots: Array,
    values: Floats,
    actions: Array,
    seen: Array,
    infos: Floats,
) -> bool:
    """Take the step, and then update the constraints' virtual queues, which end the `info`."""
    is_valid = step(actions, seen, infos[: -len(system.constraints)])
    if is_valid and len(actions):
        table = system.constraint_table
        system.as_run(update_queues)(table, system.coding, slots, values, seen, infos)
    return is_valid


def sample_traffic(
    system: System[Any], keys: Any, slots: Any, given: Floats | None = None
) -> Floats:
    """Return a row for each pair of an episode's key and a slot, with the state as at a reset.

    A caller that already has the replaced traffic of those slots should pass it as `given`.
    Otherwise that traffic is played from each episode's start.
    """
    keys, slots = np.broadcast_arrays(np.asarray(keys, dtype=np.uint64), slots)
    require_room(system, len(slots), "slots")
    if given is None:
        given = rows_at(system.replaced, keys, slots)
    batch = Batch(system, len(slots), "slots", given)
    batch.clocks["key"], batch.clocks["slot"], batch.clocks["fresh"] = keys, slots, True
    batch.begin()
    return batch.values


def assorted_traffic(system: System[Any], count: int) -> Floats:
    """Return a sample of traffic: a row for each of the slots 0 to `count - 1`.

    Each slot comes from a different episode. Replaced traffic must be played from an episode's
    start, so with it, consecutive slots share an episode.
    """
    slots = np.arange(count)
    return sample_traffic(system, slots // (_SLOTS_PER_EPISODE if system.replaced else 1), slots)


def first_key(seed: int) -> int:
    """Return the key of the episode that `reset(seed=seed)` starts."""
    return seeding.np_random(seed)[0].bit_generator.random_raw()


def episode_traffic(system: System[Any], seed: int, slots: int) -> Floats:
    """Return a row of traffic for each slot that an agent will meet after `reset(seed=seed)`."""
    require_room(system, slots, "slots")
    return sample_traffic(system, first_key(seed), np.arange(slots))
