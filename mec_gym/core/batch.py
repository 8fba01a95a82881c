"""The engine: many episodes of one system, advanced by one kernel call."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from mec_gym.core.constraints import update_queues
from mec_gym.core.device_charges import DeviceCharges
from mec_gym.core.inputs import KINDS
from mec_gym.core.instances import Instances
from mec_gym.core.layout import TRAFFIC, Array, Floats
from mec_gym.core.masks import Masks
from mec_gym.core.memory import require_memory
from mec_gym.core.stepping import PlainStep, Rows, Setup, Step, compiled_step
from mec_gym.core.system import System
from mec_gym.core.threads import ThreadedStep
from mec_gym.traffic.playback import Given, Playback
from mec_gym.traffic.reading import Reader, rows_at

MAX_BATCH_ENTRIES = 400_000_000
_SLOTS_PER_EPISODE = 120
_NAN = "the action holds NaN"

_CLOCK = np.dtype(
    [
        ("key", np.uint64),
        ("slot", np.int64),
        ("fresh", np.bool_),  # If set, the next step starts the episode and ignores the action.
        ("instance", np.int64),  # The index of the episode's instance, if the env has several.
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

    With `instances`, each episode draws one of those, and `system` is the first of them.
    For a batch that plays only one slot, `given` may hold each episode's row of replaced traffic.
    """

    step_log: StepLog | None = None
    threads = 1  # This must be set before the first step.
    device_charges: DeviceCharges | None = None

    def __init__(
        self,
        system: System[Any],
        count: int,
        what: str = "num_envs",
        given: Floats | None = None,
        instances: Instances | None = None,
    ) -> None:
        require_room(system, count, what)
        self.system, self.instances = system, instances
        self.clocks = np.zeros(count, dtype=_CLOCK)
        self.values = np.zeros((count, system.slot.size))
        self.decisions = np.zeros((count, system.decision.size))
        self.info_keys = system.info_keys
        self.score_index = self.info_keys.index("score")
        self.started = False
        self._playback: Playback | None = None
        if given is None and system.replaced:
            varying = instances.varying_traffic() if instances else ()
            self._playback = Playback(
                system.slot, system.replaced, count, system.episode_slots, system.compiles, varying
            )
            traffic = self._playback.given
        else:
            rows = np.zeros((count, 0)) if given is None else given
            traffic = Given.of_rows(system.slot, system.replaced, rows)
        self._setup = Setup(system, instances, traffic)
        self._readers: dict[int, Reader] = {}  # These read each env's traffic for `last_slot`.
        self._shapes = (count, system.observation_size), (len(self.info_keys), count)

    def system_of(self, env: int) -> System[Any]:
        """Return the system of the instance that an env is playing."""
        return self._setup.system_at(self.clocks["instance"][env])

    def systems(self) -> list[System[Any]]:
        """Return `system_of` each env."""
        return list(map(self._setup.system_at, self.clocks["instance"].tolist()))

    def index_of(self, instance_seed: int) -> int:
        """Return the index by which `restart` picks an instance. The batch must have several."""
        assert self.instances is not None
        count, index = len(self.instances.systems), self.instances.index_of(instance_seed)
        if index == count:  # The step must be set up again, with the new instance.
            vars(self).pop("_advance", None)
        return index

    def charge_devices(self) -> DeviceCharges:
        """Return the `device_charges`, which each step updates from now on."""
        if self.device_charges is None:
            self.device_charges = DeviceCharges(self.system, len(self.values))
            vars(self).pop("_advance", None)
        return self.device_charges

    def restart(
        self, env: int, generator: np.random.Generator, instance: int | None = None
    ) -> None:
        """Give one episode new traffic. It starts at the next `begin` or `step`."""
        key = generator.bit_generator.random_raw()
        if instance is None:
            instance = self.instances.drawn_by(key) if self.instances else 0
        self.clocks[env] = (key, 0, True, instance, 0.0, 0.0, 0.0)
        self.decisions[env] = 0.0
        self._readers.pop(env, None)
        if self._playback is not None:
            self._playback.restart(env, self._setup.system_at(instance).replaced)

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
        system, clock, row = self.system_of(env), self.clocks[env], self.values[env].copy()
        slot = max(clock["slot"] - 1, 0)
        if env not in self._readers or self._readers[env].key != clock["key"]:
            self._readers[env] = Reader(system.replaced, int(clock["key"]))
        given = self._readers[env].take(slot, 1)
        entries = system.slot.entries(system.fields(TRAFFIC))
        row[entries] = sample_traffic(system, clock["key"], [slot], given)[0, entries]
        return system.slot.view(row)

    def allowed(self) -> Array:
        """Return `System.allowed` for each episode's current slot."""
        return self.masks(self.values, self.clocks["instance"].copy())

    @cached_property
    def masks(self) -> Masks:
        return Masks(self.system, self.instances)

    @cached_property
    def _advance(self) -> Step:
        system, setup, charges = self.system, self._setup, self.device_charges
        rows = Rows(self.clocks, self.values, self.decisions, np.empty((len(self.values), 0)))
        if charges and charges.is_compiled:
            rows = rows._replace(device_parts=charges.parts)
        step: Step
        if not system.compiles:
            step = PlainStep(setup, rows)
        elif self.threads > 1:
            step = ThreadedStep(setup, rows, self.threads)
        else:
            step = compiled_step(setup, rows)
        if self._playback is not None:
            step = partial(_step_with_playback, step, self._playback, self.clocks)
        if system.charges:
            step = partial(_step_with_extra_cost, step, system.charges, self.score_index)
        if system.constraints:
            step = partial(_step_with_queues, step, system, self.clocks["slot"], self.values)
        return step if charges is None else partial(charges.step, step, setup, rows)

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
