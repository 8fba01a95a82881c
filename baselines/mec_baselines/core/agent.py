"""The base class that gives a per-slot rule the `predict` method of Stable-Baselines3."""

import math
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mec_baselines.core.rows import RowKernel, Rule
from mec_baselines.core.state import require_shapes, starting
from mec_gym.core.codec import decode_rows, encode_rows
from mec_gym.core.config import Seed, Settings, argument
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.randomness import fork
from mec_gym.core.system import System
from mec_gym.lyapunov import perturbed_queue

State = tuple[Array, ...]
S = TypeVar("S", bound=Settings)


class NoMemory(NamedTuple):
    """The memory of a rule that keeps nothing between slots."""


class Seeded(Settings):
    """The options of an agent that makes random choices."""

    seed: Seed = argument(0, "", "", "Seed of the agent's own random choices.")


def filled_in(options: S, **defaults: Any) -> S:
    """Return a copy of the options in which each named option that is None has its default."""
    missing = {name: value for name, value in defaults.items() if getattr(options, name) is None}
    return options.model_copy(update=missing)


class Baseline:
    """An agent that applies a rule in each slot, for one env or a batch of envs.

    It decides from the observation and the system's fixed parameters alone. The `state` that
    `predict` returns holds the rule's memory and its random stream. The stream starts from `seed`
    and the episode's first observation, so episodes get independent choices that still repeat
    exactly.

    Args:
        system: The system that the agent plays.
        rule: A function `(params, knobs, stream, slot, memory, decision)` that writes one env's
            decision for one slot. It is compiled if it is `jitable`.
        knobs: The rule's constants, such as V, which are passed to it as they are.
        memory: A named tuple class of the quantities that the rule keeps between slots.
        initial: The values of memory fields at an episode's start. Other fields start at zero.
        counters: The names of the memory fields that `metrics` reports.
        battery_target_j: The level to which the algorithm steers each battery, if it has one.
            `metrics` then reports each battery's level less this target as `battery_queue`.
        seed: The seed of the random stream, for a rule that makes random choices.
        allocates: Whether the rule creates arrays. One that does not runs faster with False.
    """

    batched = True  # Comparisons can play all seeds in one vector env.

    def __init__(
        self,
        system: System[Any],
        rule: Rule,
        knobs: Any = (),
        memory: Any = NoMemory,
        *,
        initial: Mapping[str, float] | None = None,
        counters: tuple[str, ...] = (),
        battery_target_j: float | None = None,
        seed: int | None = None,
        allocates: bool = True,
    ) -> None:
        self.system, self.knobs = system, knobs
        # `make_baseline` fills these with every option's value, and with those that `fit` chose.
        self.options: dict[str, Any] = {}
        self.fitted: dict[str, float] = {}
        self.caveats: tuple[str, ...] = ()  # Notes that tables must print beside its score.
        self.own_observation = OwnObservation()
        self.memory = Layout(memory, system.sizes)
        self._rule = RowKernel(system, rule, self.memory, system.decision, allocates)
        self._target_j = battery_target_j
        # The batteries' queues follow the rule's own fields in a row of memory.
        batteries = 0 if battery_target_j is None else math.prod(system.slot.shapes["battery"])
        self._initial = np.zeros(self.memory.size + batteries)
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
        """Decide one slot, as a Stable-Baselines3 model does.

        Args:
            observation: One env's observation, or a batch of them.
            state: The state that the last call returned, which holds the virtual queues. None
                starts an episode. The given state is not changed.
            episode_start: For each env, whether a new episode begins, which resets its state.
            deterministic: Ignored. Random choices always repeat for the same seed.

        Returns:
            The action and the next state.
        """
        slots, memory, streams = self.begin_slot(observation, state, episode_start)
        actions = self.act(slots, memory, streams)
        return actions.reshape(*np.shape(observation)[:-1], -1), (memory, streams)

    def begin_slot(
        self, observation: Array, state: State | None, episode_start: Array | None
    ) -> tuple[Floats, Floats, Array]:
        """Return the decoded slots, the memory and the random streams, which `act` takes.

        A subclass calls this in its own `predict` to work on the memory before or after the rule.
        """
        observation = self.own_observation(observation)
        slots = decode_rows(self.system, observation)
        memory, streams = self._resume(observation, len(slots), state, episode_start)
        if self._target_j is not None:
            battery_j = slots[:, self.system.slot.spans["battery"]]
            memory[:, self.memory.size :] = perturbed_queue(battery_j, self._target_j)
        return slots, memory, streams

    def act(self, slots: Floats, memory: Floats, streams: Array) -> Array:
        """Return an action for each row of `slots`, and update `memory` in place."""
        return encode_rows(self.system, slots, self.decide(slots, memory, streams))

    def decide(self, slots: Floats, memory: Floats, streams: Array) -> Floats:
        """Return a decision for each row of `slots`, and update `memory` in place."""
        return self._rule(self.knobs, slots, memory, streams)

    def metrics(self, state: State) -> dict[str, Floats]:
        """Return the agent's virtual queues and counters by name, each with a row per env.

        Args:
            state: The state that `predict` returned. The values are those after that decision.
        """
        own = {name: self.memory.field(state[0], name) for name in self._counters}
        if self._target_j is not None:
            own["battery_queue"] = state[0][:, self.memory.size :]
        return own

    def _resume(
        self, observation: Array, count: int, state: State | None, episode_start: Array | None
    ) -> tuple[Floats, Array]:
        if state is None:
            memory, streams = np.empty((count, self._initial.size)), np.zeros(count, np.uint64)
            episode_start = np.ones(count, dtype=bool)
        else:
            require_shapes(state, [(count, self._initial.size), (count,)])
            memory, streams = np.array(state[0], np.float64), np.array(state[1], np.uint64)
            if self._seed is not None:
                streams = fork(streams, np.array([2**62]))
        if (fresh := starting(episode_start, count)) is not None:
            memory[fresh] = self._initial
            if self._seed is not None:
                checksums = self._checksums(np.reshape(observation, (count, -1))[fresh])
                streams[fresh] = fork(
                    fork(np.array([self._seed], np.uint64), 0 * checksums), checksums
                )
        return memory, streams

    def _checksums(self, observations: Array) -> Array:
        """Return each observation's checksum, without prices, so no unit of money changes it."""
        rows = observations.astype(np.float32, order="C")
        rows[:, self.system.slot.spans.get("price", slice(0, 0))] = 0.0
        return np.array([zlib.crc32(row.data) for row in rows])
