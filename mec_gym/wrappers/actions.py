"""Named and discrete actions."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from mec_gym.core.base_env import system_of
from mec_gym.core.choices import Choices, Combinations, checked_picks
from mec_gym.core.layout import Array


class DictAction(gymnasium.ActionWrapper, RecordConstructorArgs):
    """The paper's variables by name, in physical units. What is not feasible is cut to fit."""

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        system = system_of(env)
        limits, parts = system.decision_limits(), dict[str, spaces.Space]()
        for name, quantity in system.decision.quantities.items():
            shape = system.decision.shapes[name]
            if quantity.choice_of:
                parts[name] = spaces.MultiDiscrete(np.full(shape, system.sizes[quantity.choice_of]))
            else:
                low, high = (np.full(shape, limit) for limit in limits.get(name, (0.0, np.inf)))
                parts[name] = spaces.Box(low, high, dtype=np.float64)
        self.action_space = spaces.Dict(parts)

    def action(self, action: Mapping[str, Any]) -> Array:
        return self.unwrapped.encode(action)  # type: ignore[attr-defined]


class MultiDiscreteAction(gymnasium.ActionWrapper, RecordConstructorArgs):
    """One number per device for its choices, then one of `levels` even steps for each amount.

    A device with two choices numbers their pairs row by row. If its pick turns out not to be
    feasible, it gets the first option that is.
    """

    def __init__(self, env: gymnasium.Env, levels: int = 5) -> None:
        RecordConstructorArgs.__init__(self, levels=levels)
        super().__init__(env)
        self._choices = Choices(system_of(env), levels)
        self.action_space: spaces.Space = spaces.MultiDiscrete(self._choices.counts)

    def action(self, action: Any) -> Array:
        counts = self._choices.counts
        return self._choices.box(checked_picks(action, counts, counts.shape))

    def action_masks(self) -> Array:
        """For sb3-contrib: which options can be feasible in this slot, all in one flat array."""
        choices, row = self._choices, self.unwrapped.batch.values[0]  # type: ignore[attr-defined]
        levels = np.ones(len(choices.amount_entries) * choices.levels, bool)
        return np.concatenate([choices.allowed(row).ravel(), levels])


class DiscreteAction(MultiDiscreteAction):
    """Every combination of `MultiDiscreteAction` as one number, the first device slowest."""

    def __init__(self, env: gymnasium.Env, levels: int = 5) -> None:
        super().__init__(env, levels)
        advice = "lower num_devices, or use MultiDiscreteAction or Guided(env, levels=...)"
        self._combinations = Combinations(self._choices.counts, advice)
        self.action_space = spaces.Discrete(self._combinations.count)

    def action(self, action: Any) -> Array:
        return self._choices.box(self._combinations.picks(action))

    def action_masks(self) -> Array:
        masks = np.split(super().action_masks(), np.cumsum(self._choices.counts)[:-1])
        return reduce(np.logical_and.outer, masks).ravel()
