"""Named and discrete actions."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from mec_gym.core.layout import Array
from mec_gym.core.shell import system_of

_MOST_DISCRETE = 100_000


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
        self._system = system = system_of(env)
        allowed = system.allowed(system.slot.view(system.initial + 1.0))
        if allowed is None:
            raise ValueError(f"{type(system).__name__} has no discrete form")
        if not isinstance(levels, int) or levels < 2:
            raise ValueError(f"levels must be a whole number of at least 2, got {levels!r}")
        self._devices, *self._options = allowed.shape
        layout, self._levels = system.action, levels
        self._scores = [name for name, part in layout.quantities.items() if part.choice_of]
        amounts = [span for name, span in layout.spans.items() if name not in self._scores]
        self._amounts = np.r_[(np.zeros(0, int), *amounts)]
        self._counts = np.repeat(
            [math.prod(self._options), levels], [self._devices, len(self._amounts)]
        )
        self.action_space: spaces.Space = spaces.MultiDiscrete(self._counts)

    def action(self, action: Any) -> Array:
        picks = np.asarray(action)
        if picks.shape != self._counts.shape or not np.array_equal(
            picks, picks.clip(0, self._counts - 1) // 1
        ):
            raise ValueError(f"the action {action!r} is not in {self.action_space}")
        picks, layout = picks.astype(int), self._system.action
        box = np.full(layout.size, -1.0, dtype=np.float32)
        choices = np.unravel_index(picks[: self._devices], self._options)
        for name, chosen in zip(self._scores, choices, strict=True):
            layout.field(box, name)[np.arange(self._devices), chosen] = 1.0
        box[self._amounts] = 2.0 * picks[self._devices :] / (self._levels - 1) - 1.0
        return box

    def action_masks(self) -> Array:
        """For sb3-contrib: which options can be feasible in this slot, all in one flat array."""
        slot = self._system.slot.view(self.unwrapped.batch.values[0])  # type: ignore[attr-defined]
        allowed: Any = self._system.allowed(slot)
        return np.concatenate([allowed.ravel(), np.ones(len(self._amounts) * self._levels, bool)])


class DiscreteAction(MultiDiscreteAction):
    """Every combination of `MultiDiscreteAction` as one number, the first device slowest."""

    def __init__(self, env: gymnasium.Env, levels: int = 5) -> None:
        super().__init__(env, levels)
        if np.log(self._counts).sum() > math.log(_MOST_DISCRETE) + 1e-9:
            raise ValueError(
                f"there would be more than {_MOST_DISCRETE:,} actions: "
                "lower num_devices, or use MultiDiscreteAction"
            )
        self.action_space = spaces.Discrete(int(self._counts.prod()))

    def action(self, action: Any) -> Array:
        if np.shape(action) != () or not 0 <= action < self._counts.prod() or action % 1:
            raise ValueError(f"the action {action!r} is not in {self.action_space}")
        return super().action(np.unravel_index(int(action), self._counts))

    def action_masks(self) -> Array:
        masks = np.split(super().action_masks(), np.cumsum(self._counts)[:-1])
        return reduce(np.logical_and.outer, masks).ravel()
