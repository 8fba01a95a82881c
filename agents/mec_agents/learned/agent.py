"""`learned` behind Stable-Baselines3's `predict`."""

from typing import Any

import numpy as np

from mec_agents.learned.memory import Memory
from mec_agents.learned.weights import Weights
from mec_baselines.core.guide import Senses
from mec_baselines.core.pricing import PricedSolver, Reach
from mec_baselines.core.suite import suite_of
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

# A mean grid price counts within these factors of the typical one.
_MARKET_LIMITS = 0.05, 20.0


def senses_of(system: System[Any], slots: Floats) -> Senses:
    guide = suite_of(system).guide
    if guide is None or guide.senses is None:
        raise ValueError(f"{type(system).__name__} does not say what a learned policy reads")
    return guide.senses(system, system.slot.view(slots))


class Learned:
    """Sets each node's prices from its gauges and its memory, and lets the solver decide.

    A price that all nodes share, such as a budget's, is the mean of theirs. The memory travels in
    `state`, so pass that back.
    """

    batched = True

    def __init__(
        self,
        system: System[Any],
        weights: Weights | None,
        horizon: int | None = None,
        reach: Reach = "wide",
    ) -> None:
        """`horizon` is the episode's length. Without weights, the agent only tells their sizes."""
        self._system, self._horizon, self.own_observation = system, horizon, OwnObservation()
        senses = senses_of(system, system.initial[None])
        self._solver = PricedSolver(system, suite_of(system).guide, reach)
        self.prices = len(self._solver.fields)
        self._shape = max(self._solver.counts), len(senses.streams), self.prices
        self._price_stream = [*senses.streams].index("price") if "price" in senses.streams else None
        self._most = np.array([one.most for one in self._solver.ranges.values()])
        self.inputs = self._perceive(senses, np.zeros(1), Memory.blank(1, *self._shape))[0].shape[2]
        if weights is not None and weights.direct.shape[-2:] != (self.inputs, self.prices):
            raise ValueError(f"the policy's weights were not made for {type(system).__name__}")
        self.weights = weights

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Memory]:
        """Return the action and the next state. The given state is left as it was."""
        assert self.weights is not None
        slots = decode_rows(self._system, self.own_observation(observation))
        senses, hour = senses_of(self._system, slots), self._system.slot.field(slots, "hour")
        memory = self._resumed(len(slots), state, episode_start)
        inputs, memory = self._perceive(senses, hour, memory)
        guess = self._side_by_side([senses.guess[name] for name in self._solver.fields], len(slots))
        wanted = np.maximum(guess + self.weights(inputs), 0.0)
        powers = self.weights.market + [[senses.follows_market], [0.0]]
        fractions = wanted * self._market_factor(memory, powers)
        if self._horizon and "energy" in self._solver.fields:
            left = np.where(memory.slots <= self._horizon, self._horizon - memory.slots, np.inf)
            fractions[..., self._solver.fields.index("energy")] *= self.weights.fading(left)[..., 0]
        columns = [
            fractions[..., index] if count > 1 else fractions[..., index].mean(axis=1)
            for index, count in enumerate(self._solver.counts)
        ]
        actions = self._solver.solve(slots, np.column_stack(columns))
        memory = memory.with_own(np.minimum(wanted, self._most))
        return actions.reshape(*np.shape(observation)[:-1], -1), memory

    def _perceive(self, senses: Senses, hour: Floats, memory: Memory) -> tuple[Floats, Memory]:
        streams = self._side_by_side(list(senses.streams.values()), len(hour))
        memory = memory.after(streams, hour)
        gauges = self._side_by_side([np.ones((1, 1)), *senses.gauges], len(hour))
        return memory.features(gauges, hour), memory

    def _side_by_side(self, arrays: list[Floats], envs: int) -> Floats:
        """(env, node, array)"""
        table = np.empty((envs, self._shape[0], len(arrays)))
        for index, array in enumerate(arrays):
            table[..., index] = array
        return table

    def _market_factor(self, memory: Memory, powers: Floats) -> Floats | float:
        if self._price_stream is None:
            return 1.0
        means = memory.means[1:, ..., self._price_stream].transpose(1, 2, 0)
        return np.exp(np.log(means.clip(*_MARKET_LIMITS)) @ powers)

    def _resumed(self, envs: int, state: Any, episode_start: Array | None) -> Memory:
        if state is None:
            return Memory.blank(envs, *self._shape)
        if len(state) != len(Memory._fields) or state[1].shape != (3, envs, *self._shape[:2]):
            raise ValueError("the state comes from another agent or another number of envs")
        if episode_start is None or not np.count_nonzero(episode_start):
            return Memory(*state)
        is_fresh = np.broadcast_to(episode_start, envs)[:, None, None]
        pairs = zip(Memory.blank(envs, *self._shape), state, strict=True)
        return Memory(*(np.where(is_fresh, blank, kept) for blank, kept in pairs))
