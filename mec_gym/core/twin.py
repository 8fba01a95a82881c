"""A twin of a single env: a copy that shows the same current slot but draws a different future."""

import copy
import math
from collections import deque
from collections.abc import Callable
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit
from gymnasium.wrappers.utils import RunningMeanStd

from mec_gym.core.batch import Batch, first_key
from mec_gym.core.inputs import KINDS, first_hours
from mec_gym.core.layers import layers
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System
from mec_gym.traffic.hourly import HourlySource
from mec_gym.traffic.recorded import Recorded

Info = dict[str, object]

_OTHER_KEY = np.uint64(0x9E37_79B9_7F4A_7C15)
# Wrappers change values of these types in place, so the twin's wrappers need their own copies.
_CONTAINERS = list, dict, set, deque, np.ndarray, RunningMeanStd
# These change nothing in place. Looking at each attribute would take longer than an env's step.
_ADDED_BY_MAKE = TimeLimit, OrderEnforcing, PassiveEnvChecker


def _shift(slots: float, slots_per_day: float, rng: np.random.Generator) -> float:
    """Return a random offset into data that lasts `slots` slots.

    If the data lasts at least two days, the offset is a whole number of days.
    """
    step = slots_per_day if slots >= 2 * slots_per_day else 1.0
    return step * float(rng.integers(1, max(math.floor(slots / step + 1e-9), 2)))


def _with_other_data(system: System[Any], key: int, rng: np.random.Generator) -> System[Any]:
    """Return a copy of the system that plays other parts of its arrays and its weather.

    The copy keeps the time of day of the episode with this key.
    """
    twin, day = copy.deepcopy(system), system.inputs.slots_per_day
    hour = float(first_hours(system.inputs, [key])[0])
    twin.inputs = twin.inputs._replace(first_slot_of_day=hour / 24.0 * day)
    for name, one in twin.replaced.items():
        source = one.for_tuning().source
        if isinstance(source, HourlySource):
            source = source.starting_at(hour)
        elif isinstance(source, Recorded) and name != "hour":
            source = source.later(_shift(source.slots, day, rng))
        twin.replaced[name] = one.playing(source)
    return twin


class _TwinBatch(Batch):
    """The twin's batch. With any seed, its traffic differs from the scored env's for that seed."""

    def __init__(self, system: System[Any], shifts: Floats) -> None:
        super().__init__(system, 1)
        self._shifts, self._is_in_step = shifts, False

    def restart(
        self, env: int, generator: np.random.Generator, instance: int | None = None
    ) -> None:
        super().restart(env, generator, instance)
        self.clocks["key"] ^= _OTHER_KEY

    def step(self, actions: Array) -> tuple[Array, Floats]:
        self._is_in_step = False
        return super().step(actions)

    def mirror(self, scored: Batch) -> None:
        self.values[:], self.decisions[:] = scored.values, scored.decisions
        # This runs in every slot, and NumPy copies bytes faster than it copies records.
        self.clocks.view(np.uint8)[:], self.started = scored.clocks.view(np.uint8), True
        keys, starts = self.clocks["key"], self.clocks["starts"]
        keys[0] ^= _OTHER_KEY
        starts += self._shifts
        if self._playback is not None:
            if not self._is_in_step or not self.clocks["slot"][0]:
                self._playback.restart(0, self.system.replaced)
            # Fetch the next slots now, so that a copy of the twin need not fetch them again.
            self._playback.prepare(self.clocks, advances=False)
        self._is_in_step = True


class _MirroringWrapper(gymnasium.Wrapper):
    def __init__(self, env: gymnasium.Env, mirror: Callable[[], None]) -> None:
        super().__init__(env)
        self._mirror = mirror

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[object, Info]:
        outcome = self.env.reset(seed=seed, options=options)
        self._mirror()
        return outcome

    def step(self, action: object) -> tuple[object, SupportsFloat, bool, bool, Info]:
        outcome = self.env.step(action)
        self._mirror()
        return outcome


class Twin:
    """A stand-in for a scored env in the episode of `seed`, which cannot reveal that env's future.

    The attribute `env` is the stand-in, with a copy of each of the scored env's wrappers. Whatever
    is done to it leaves the scored env unchanged, and is undone at the scored env's next step.
    """

    def __init__(self, env: gymnasium.Env, seed: int) -> None:
        *self._wrappers, scored = layers(env)
        key = first_key(seed)
        rng, inputs = np.random.default_rng([key, int(_OTHER_KEY)]), scored.system.inputs
        shifts = np.zeros(len(KINDS))
        for index, feed in enumerate(inputs.feeds):
            shifts[index] = _shift(feed["period"], inputs.slots_per_day, rng)
        inner = copy.copy(scored)
        inner.system, inner.np_random = _with_other_data(scored.system, key, rng), rng
        inner.batch = _TwinBatch(inner.system, shifts)
        self._batches = scored.batch, inner.batch
        self._copies = [copy.copy(wrapper) for wrapper in self._wrappers]
        counterparts = [
            *zip(self._wrappers, self._copies, strict=True),
            *((scored, inner), (scored.system, inner.system), self._batches),
        ]
        self._twins = {id(original): twin for original, twin in counterparts}
        self.env: gymnasium.Env = [*self._copies, inner][0]
        self._mirror_wrappers()

    def following(self, scored: gymnasium.Env) -> gymnasium.Env:
        """Return the scored env, wrapped so that each reset and step moves the twin to its slot."""
        return _MirroringWrapper(scored, self._mirror)

    def _mirror(self) -> None:
        scored, twin = self._batches
        twin.mirror(scored)
        self._mirror_wrappers()

    def _mirror_wrappers(self) -> None:
        for wrapper, twin in zip(self._wrappers, self._copies, strict=True):
            if type(wrapper) in _ADDED_BY_MAKE:
                vars(twin).update(vars(wrapper), env=self._twins[id(wrapper.env)])
                continue
            for name, value in vars(wrapper).items():
                own = copy.copy(value) if isinstance(value, _CONTAINERS) else value
                vars(twin)[name] = self._twins.get(id(value), own)
