"""The agent `learned`, with the `predict` method of Stable-Baselines3."""

from typing import Any

import numpy as np

from mec_agents.learned.memory import Memory
from mec_agents.learned.perception import FeatureExtractor
from mec_agents.learned.weights import Weights
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.pricing import PricedSolver, SolverMode
from mec_baselines.core.state import require_shapes, starting
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

# A running mean of the grid price is clipped to these multiples of the typical price.
_MARKET_LIMITS = 0.05, 20.0


class Learned:
    """Sets each node's shadow prices from its state and its memory, and lets the solver decide.

    A price that all nodes share, such as a budget's, is the mean of the nodes' prices. `predict`
    returns the memory as its state, so pass that state to the next call.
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
        """Build the agent. `horizon` is the episode's length in slots."""
        self._system, self._horizon, self.own_observation = system, horizon, OwnObservation()
        self._solver = PricedSolver(system, mode)
        self._extractor = FeatureExtractor(self._solver)
        if weights.direct.shape[-2:] != (self._extractor.inputs, self._extractor.prices):
            raise ValueError(f"the policy's weights were not made for {type(system).__name__}")
        self._most = np.array([one.most for one in self._solver.ranges.values()])
        self._blank = self._extractor.blank(1)  # It is rebuilt when the number of envs changes.
        self.weights, self._slots_per_hour = weights, slots_per_hour(system)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Memory]:
        """Return the action and the next state. The given state is not modified."""
        slots = decode_rows(self._system, self.own_observation(observation))
        extractor = self._extractor
        senses = extractor.senses(slots)
        memory = self._memory_from_state(len(slots), state, episode_start)
        hour = memory.slots[:, 0, 0] / self._slots_per_hour
        if "hour" in self._system.codings:
            hour = self._system.slot.field(slots, "hour")
        inputs, memory = extractor.inputs_of(senses, hour, memory)
        guesses = [senses.guess[name] for name in self._solver.fields]
        guess = extractor.stack(guesses, len(slots))
        wanted = np.maximum(guess + self.weights(inputs), 0.0)
        powers = self.weights.market + [[senses.follows_market], [0.0]]
        fractions = wanted * self._market_factor(memory, powers)
        if self._horizon and "energy" in self._solver.fields:
            left = np.where(memory.slots <= self._horizon, self._horizon - memory.slots, np.inf)
            fading = self.weights.fading(left / self._slots_per_hour)
            fractions[..., self._solver.fields.index("energy")] *= fading[..., 0]
        columns = [
            fractions[:, :count, index] if count > 1 else fractions[..., index].mean(axis=1)
            for index, count in enumerate(self._solver.counts)
        ]
        memory = memory._replace(unobserved=memory.unobserved.copy())
        actions = self._solver.solve(slots, np.column_stack(columns), (), memory.unobserved[:, 0])
        memory = memory.with_prices(np.minimum(wanted, self._most), self._slots_per_hour)
        return actions.reshape(*np.shape(observation)[:-1], -1), memory

    def _market_factor(self, memory: Memory, powers: Floats) -> Floats | float:
        if "price" not in self._extractor.streams:
            return 1.0
        means = memory.means[1:, ..., self._extractor.streams.index("price")].transpose(1, 2, 0)
        return np.exp(np.log(means.clip(*_MARKET_LIMITS)) @ powers)

    def _memory_from_state(
        self, envs: int, state: tuple[Array, ...] | None, episode_start: Array | None
    ) -> Memory:
        if len(self._blank.slots) != envs:
            self._blank = self._extractor.blank(envs)
        blank = self._blank
        if state is None:
            return blank
        require_shapes(state, [part.shape for part in blank])
        if (fresh := starting(episode_start, envs)) is None:
            return Memory(*state)
        is_fresh = np.isin(np.arange(envs), fresh)[:, None, None]
        return Memory(*(np.where(is_fresh, *pair) for pair in zip(blank, state, strict=True)))
