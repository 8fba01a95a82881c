"""Wrappers for named observations and for forecasts."""

import math

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from mec_gym.core.base_env import first_system_of
from mec_gym.core.batch import sample_traffic
from mec_gym.core.codec import decode
from mec_gym.core.inputs import FORECAST_STREAM
from mec_gym.core.layers import layer_with, observed_spans, rescales, shown_coding
from mec_gym.core.layout import Array, Floats
from mec_gym.core.marks import FORECAST_MARK, keep_marks
from mec_gym.core.observation import coded, recover
from mec_gym.core.randomness import fork, normal
from mec_gym.traffic.reading import Reader

_BLOCK_SLOTS = 128


class DictObservation(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """A wrapper whose observation is a dict of the observed fields, in physical units.

    A scalar field has the shape (1,). If this wraps a `Forecast`, the dict also has a key for each
    field that is forecast, such as `harvest_forecast` or `price_forecast`, with a row per future
    slot.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if rescales(env):
            raise ValueError(
                "DictObservation gives physical units, so it cannot follow a rescaling"
            )
        if layer_with(env, "shown_coding"):
            raise ValueError("DictObservation gives physical units, so it needs no Recode")
        self._system = system = first_system_of(env)
        self._fields, self._forecaster = (
            list(observed_spans(env)),
            layer_with(env, "forecast_shapes"),
        )
        self._entries = np.r_[tuple(system.slot.spans[name] for name in self._fields)]
        parts = {name: self._space(name, system.slot.shapes[name] or (1,)) for name in self._fields}
        ahead = self._forecaster.forecast_shapes if self._forecaster else {}
        parts |= {f"{name}_forecast": self._space(name, shape) for name, shape in ahead.items()}
        size = len(self._entries) + sum(map(math.prod, ahead.values()))
        if env.observation_space.shape != (size,):
            raise ValueError(
                f"DictObservation has names for {size} numbers, not for {env.observation_space}"
            )
        self.observation_space = spaces.Dict(parts)
        keep_marks(env.observation_space, self.observation_space)

    def observation(self, observation: Array) -> dict[str, Array]:
        whole = np.zeros(self._system.observation_size, np.float32)
        whole[self._entries] = observation[: len(self._entries)]
        slot = decode(self._system, whole)
        values = {name: getattr(slot, name) for name in self._fields}
        if self._forecaster:
            ahead = self._forecaster.forecast(observation)
            values |= {f"{name}_forecast": rows for name, rows in ahead.items()}
        return {name: np.array(value, np.float32, ndmin=1) for name, value in values.items()}

    def _space(self, name: str, shape: tuple[int, ...]) -> spaces.Space:
        base, shift, scale, bend = self._system.codings[name]
        low, high = -np.inf if base else shift, np.inf if bend else shift + scale
        return spaces.Box(low, high, shape, np.float32)


class Forecast(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """A wrapper that appends a forecast of the harvest and the price to the observation.

    A system that has neither gets a forecast of its load. Future values are in the same codings as
    the current ones.

    Args:
        env: A single env whose observation space is a `Box`.
        slots: The number of future slots in the forecast, from 1 to 10,000.
        error: The forecast's relative error, from 0 to 100. Each true value is multiplied by a
            log-normal factor with mean 1 and this standard deviation. A future slot keeps its
            factor as it draws nearer, so averaging forecasts does not remove the error.
    """

    def __init__(self, env: gymnasium.Env, slots: int = 6, error: float = 0.0) -> None:
        RecordConstructorArgs.__init__(self, slots=slots, error=error)
        super().__init__(env)
        if not isinstance(slots, int) or not 1 <= slots <= 10_000:
            raise ValueError(f"slots must be a whole number from 1 to 10,000, got {slots!r}")
        if not 0 <= error <= 100:
            raise ValueError(f"error must be from 0 to 100, got {error!r}")
        self._system = system = first_system_of(env)
        self._fields: list[str] = [one for one in ("harvest", "price") if one in system.codings]
        if not self._fields and system.load_field in system.codings:
            self._fields = [system.load_field]
        if not self._fields or not isinstance(env.observation_space, spaces.Box):
            raise ValueError("a forecast needs a Box observation and a harvest, a price or a load")
        self._entries = np.r_[tuple(system.slot.spans[name] for name in self._fields)]
        self.forecast_entries = np.tile(self._entries, slots)
        self._coding = np.ascontiguousarray(shown_coding(env)[:, self._entries])
        self._slots, self._spread = slots, math.sqrt(math.log1p(error**2))
        self._block_of, self._block = (-1, -1), np.empty(0)
        self._reader = Reader(system.replaced, key=0)
        self.forecast_shapes = {name: (slots, *system.slot.shapes[name]) for name in self._fields}
        inner, added = env.observation_space, np.zeros(slots * len(self._entries), np.float32)
        low, high = np.append(inner.low, added), np.append(inner.high, added + 1)
        self.observation_space = spaces.Box(low, high, dtype=np.float32)
        keep_marks(inner, self.observation_space)
        setattr(self.observation_space, FORECAST_MARK, {"slots": slots, "error": error})

    def observation(self, observation: Array) -> Array:
        batch = self.unwrapped.batch  # type: ignore[attr-defined]
        clock = batch.clocks[0]
        if (system := batch.system_of(0)) is not self._system:  # The episode has another instance.
            self._system, self._block_of = system, (-1, -1)
            self._reader = Reader(system.replaced, key=0)
        key, (block, offset) = int(clock["key"]), divmod(int(clock["slot"]), _BLOCK_SLOTS)
        if self._block_of != (key, block):
            self._block_of, self._block = (
                (key, block),
                self._forecast_block(key, block * _BLOCK_SLOTS + 1),
            )
        ahead = self._block[offset : offset + self._slots]
        return np.concatenate([observation, ahead.ravel()], dtype=np.float32)

    def forecast(self, observation: Array) -> dict[str, Floats]:
        """Return the forecast in an observation by field, in physical units and a row per slot."""
        tail = np.array(observation[-self._slots * len(self._entries) :], np.float32)
        values = np.empty((self._slots, len(self._entries)))
        recover(self._coding, np.zeros(len(self._entries)), tail.reshape(values.shape), values)
        rows = np.zeros((self._slots, self._system.slot.size))
        rows[:, self._entries] = values
        return {name: self._system.slot.field(rows, name) for name in self._fields}

    def _forecast_block(self, key: int, first: int) -> Floats:
        slots = np.arange(first, first + _BLOCK_SLOTS + self._slots)
        if self._reader.key != key:
            self._reader = Reader(self._system.replaced, key)
        given = self._reader.take(first, len(slots))
        values = sample_traffic(self._system, key, slots, given)[:, self._entries]
        streams = fork(fork(np.array([key], np.uint64), np.array([FORECAST_STREAM])), slots)
        noise = normal(streams[:, None], np.arange(len(self._entries)))
        values *= np.exp(self._spread * noise - 0.5 * self._spread**2)
        return np.clip(coded(values, *self._coding), 0.0, 1.0)
