"""Wrappers for named and for discrete actions."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from mec_gym.core.base_env import first_system_of
from mec_gym.core.choices import Choices, Combinations, checked_picks
from mec_gym.core.layout import Array


class DictAction(gymnasium.ActionWrapper, RecordConstructorArgs):
    """A wrapper whose action is a dict of the paper's variables, in physical units.

    The keys are the fields of the decision that the env's page lists. A decision that is not
    feasible is cut to fit.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        system = first_system_of(env)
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
    """A wrapper whose action is `MultiDiscrete`: an integer per device, then a level per amount.

    A device's integer is the option that it chooses, such as a server. If a device makes two
    choices, its integer is `first * number of second options + second`. If its pick turns out not
    to be feasible, it gets the first option that is.

    Args:
        env: A single env whose system has discrete actions.
        levels: The number of evenly spaced values that each amount, such as a power, can take.
    """

    def __init__(self, env: gymnasium.Env, levels: int = 5) -> None:
        RecordConstructorArgs.__init__(self, levels=levels)
        super().__init__(env)
        self._choices = Choices(first_system_of(env), levels)
        self.action_space: spaces.Space = spaces.MultiDiscrete(self._choices.counts)

    def action(self, action: Any) -> Array:
        counts = self._choices.counts
        return self._choices.box(checked_picks(action, counts, counts.shape))

    def action_masks(self) -> Array:
        """Return a flat mask of the options that can be feasible in this slot, for sb3-contrib."""
        choices, batch = self._choices, self.unwrapped.batch  # type: ignore[attr-defined]
        levels = np.ones(len(choices.amount_entries) * choices.levels, bool)
        return np.concatenate([choices.allowed(batch).ravel(), levels])


class DiscreteAction(MultiDiscreteAction):
    """A wrapper whose action is `Discrete`: one integer for each action of `MultiDiscreteAction`.

    The actions are numbered in row-major order, so the first device's choice varies slowest. There
    may be at most 100,000 of them.

    Args:
        env: A single env whose system has discrete actions.
        levels: The number of evenly spaced values that each amount, such as a power, can take.
    """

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
