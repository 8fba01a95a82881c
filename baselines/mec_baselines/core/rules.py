"""Agents for a system that has plain `rules` in place of a suite, or no agents at all."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.rows import Rule
from mec_gym.core.jit import is_jitable, jitable
from mec_gym.core.layout import Array, Floats
from mec_gym.core.randomness import Stream, uniform
from mec_gym.core.system import System


@cache
def _with_all_arguments(rule: Callable[..., None]) -> Rule:
    def full_rule(
        params: Any, knobs: Any, stream: Stream, slot: Any, memory: Any, decision: Any
    ) -> None:
        rule(params, slot, decision)

    return jitable(full_rule) if is_jitable(rule) else full_rule


def from_rule(rule: Callable[..., None], system: System[Any], _: Any) -> Baseline:
    """Build the agent that plays a function `rule(params, slot, decision)`."""
    return Baseline(system, _with_all_arguments(rule))


class RandomActions(Baseline):
    """An agent that draws each action uniformly from the action box."""

    def __init__(self, system: System[Any], options: Seeded) -> None:
        super().__init__(system, decides_nothing, seed=options.seed)

    def act(self, slots: Floats, memory: Floats, streams: Array) -> Array:
        levels = uniform(streams[:, None], np.arange(self.system.action.size))
        return (2.0 * levels - 1.0).astype(np.float32)


def decides_nothing(*_: Any) -> None:
    """Stand in for the rule of an agent that makes actions without any decision."""
