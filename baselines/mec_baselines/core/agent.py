"""A rule behind Stable-Baselines3's `predict`."""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mec_baselines.core.rows import RowKernel, Rule
from mec_gym.core.codec import decode_rows, encode_rows
from mec_gym.core.config import Seed, Settings, argument
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.randomness import fork
from mec_gym.core.system import System

State = tuple[Array, ...]
S = TypeVar("S", bound=Settings)


class NoMemory(NamedTuple):
    """For a rule that keeps nothing between slots."""


class Seeded(Settings):
    seed: Seed = argument(0, "", "", "Seeds the agent's own random choices.")


def filled_in(options: S, **defaults: Any) -> S:
    """The options, with a default in place of each None."""
    missing = {name: value for name, value in defaults.items() if getattr(options, name) is None}
    return options.model_copy(update=missing)


class Baseline:
    """Decides from the observation and the fixed parameters alone, for one env or a batch.

    `state` holds the rule's memory and its random stream. The stream starts from `seed` and the
    episode's first observation, so episodes get independent choices that still repeat exactly.
    """

    batched = True

    def __init__(
        self,
        system: System[Any],
        rule: Rule,
        knobs: Any = (),
        memory: Any = NoMemory,
        *,
        initial: Mapping[str, float] | None = None,
        counters: tuple[str, ...] = (),
        seed: int | None = None,
        allocates: bool = True,
    ) -> None:
        self.system, self.knobs = system, knobs
        # `make_baseline` fills these with every option's value, and with those that `fit` chose.
        self.options: dict[str, Any] = {}
        self.fitted: dict[str, float] = {}
        self.memory = Layout(memory, system.sizes)
        self._rule = RowKernel(system, rule, self.memory, system.decision, allocates)
        self._initial = np.zeros(self.memory.size)
        for name, value in (initial or {}).items():
            self._initial[self.memory.spans[name]] = value
        self._counters, self._seed = counters, seed

    def predict(
        self,
        observation: Array,
        state: State | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, State]:
        """Return the action and the next state. The given state is left as it was."""
        slots = decode_rows(self.system, observation)
        memory, streams = self._resume(observation, len(slots), state, episode_start)
        decisions = self.decide(slots, memory, streams)
        actions = encode_rows(self.system, slots, decisions)
        if self._seed is not None:
            streams = fork(streams, np.array([2**62]))
        return actions.reshape(*np.shape(observation)[:-1], -1), (memory, streams)

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        """Rows of decisions for rows of slots."""
        return self._rule(self.knobs, slots, memory, streams)

    def metrics(self, state: State) -> dict[str, Floats]:
        """What the agent itself has to report about its last decision, for each env."""
        return {name: self.memory.field(state[0], name) for name in self._counters}

    def _resume(
        self, observation: Array, count: int, state: State | None, episode_start: Array | None
    ) -> tuple[Floats, Array]:
        if state is None:
            memory, streams = np.empty((count, self.memory.size)), np.zeros(count, np.uint64)
            episode_start = np.ones(count, dtype=bool)
        else:
            memory, streams = np.array(state[0], np.float64), np.array(state[1], np.uint64)
            if memory.shape != (count, self.memory.size) or streams.shape != (count,):
                raise ValueError("the state comes from another agent or another number of envs")
        if episode_start is not None and np.count_nonzero(episode_start):
            fresh = np.flatnonzero(np.broadcast_to(episode_start, count))
            memory[fresh] = self._initial
            if self._seed is not None:
                marks = self._marks(np.reshape(observation, (count, -1))[fresh])
                streams[fresh] = fork(fork(np.array([self._seed], np.uint64), 0 * marks), marks)
        return memory, streams

    def _marks(self, observations: Array) -> Array:
        """A number for each observation. It leaves out prices, so no unit of money changes it."""
        rows = observations.astype(np.float32, order="C")
        rows[:, self.system.slot.spans.get("price", slice(0, 0))] = 0.0
        return np.array([zlib.crc32(row.data) for row in rows])
