"""`learned` behind Stable-Baselines3's `predict`."""

from typing import Any

import numpy as np

from mec_agents.learned.memory import Memory
from mec_agents.learned.perception import Perception
from mec_agents.learned.weights import Weights
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.pricing import PricedSolver, SolverMode
from mec_baselines.core.state import require_shapes, starting
from mec_baselines.core.suite import suite_of
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

# A mean grid price counts within these factors of the typical one.
_MARKET_LIMITS = 0.05, 20.0


class Learned:
    """Sets each node's prices from its gauges and its memory, and lets the solver decide.

    A price that all nodes share, such as a budget's, is the mean of theirs. The memory travels in
    `state`, so pass that back.
    """

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(
        self,
        system: System[Any],
        weights: Weights,
        horizon: int | None = None,
        mode: SolverMode = "wide",
    ) -> None:
        """`horizon` is the episode's length."""
        self._system, self._horizon, self.own_observation = system, horizon, OwnObservation()
        self._solver = PricedSolver(system, suite_of(system).guide, mode)
        self._perception = Perception(self._solver)
        if weights.direct.shape[-2:] != (self._perception.inputs, self._perception.prices):
            raise ValueError(f"the policy's weights were not made for {type(system).__name__}")
        self._most = np.array([one.most for one in self._solver.ranges.values()])
        self._blank = self._perception.blank(1)  # For the latest number of envs.
        self.weights, self._slots_per_hour = weights, slots_per_hour(system)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Memory]:
        """Return the action and the next state. The given state is left as it was."""
        slots = decode_rows(self._system, self.own_observation(observation))
        perception, hour = self._perception, self._system.slot.field(slots, "hour")
        senses = perception.senses(slots)
        memory = self._resumed(len(slots), state, episode_start)
        inputs, memory = perception.inputs_of(senses, hour, memory)
        guesses = [senses.guess[name] for name in self._solver.fields]
        guess = perception.side_by_side(guesses, len(slots))
        wanted = np.maximum(guess + self.weights(inputs), 0.0)
        powers = self.weights.market + [[senses.follows_market], [0.0]]
        fractions = wanted * self._market_factor(memory, powers)
        if self._horizon and "energy" in self._solver.fields:
            left = np.where(memory.slots <= self._horizon, self._horizon - memory.slots, np.inf)
            fading = self.weights.fading(left / self._slots_per_hour)
            fractions[..., self._solver.fields.index("energy")] *= fading[..., 0]
        columns = [
            fractions[..., index] if count > 1 else fractions[..., index].mean(axis=1)
            for index, count in enumerate(self._solver.counts)
        ]
        actions = self._solver.solve(slots, np.column_stack(columns))
        memory = memory.with_own(np.minimum(wanted, self._most), self._slots_per_hour)
        return actions.reshape(*np.shape(observation)[:-1], -1), memory

    def _market_factor(self, memory: Memory, powers: Floats) -> Floats | float:
        if "price" not in self._perception.streams:
            return 1.0
        means = memory.means[1:, ..., self._perception.streams.index("price")].transpose(1, 2, 0)
        return np.exp(np.log(means.clip(*_MARKET_LIMITS)) @ powers)

    def _resumed(self, envs: int, state: Any, episode_start: Array | None) -> Memory:
        if len(self._blank.slots) != envs:
            self._blank = self._perception.blank(envs)
        blank = self._blank
        if state is None:
            return blank
        require_shapes(state, [part.shape for part in blank])
        if (fresh := starting(episode_start, envs)) is None:
            return Memory(*state)
        is_fresh = np.isin(np.arange(envs), fresh)[:, None, None]
        return Memory(*(np.where(is_fresh, *pair) for pair in zip(blank, state, strict=True)))
