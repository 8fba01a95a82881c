"""Computation of the inputs of `learned`'s network from a system's slots."""

from typing import Any

import numpy as np

from mec_agents.learned.memory import Memory
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.guide import Senses
from mec_baselines.core.pricing import PricedSolver
from mec_baselines.core.suite import suite_of
from mec_gym.core.layout import Floats
from mec_gym.core.system import System


class FeatureExtractor:
    """Turns the values that a system's `Guide.senses` returns into the network's inputs.

    `inputs` and `prices` are the numbers of inputs and outputs that the network must have.
    """

    def __init__(self, solver: PricedSolver) -> None:
        self._system = solver.system
        if solver.guide.senses is None:
            name = type(self._system).__name__
            raise ValueError(f"{name} does not say what a learned policy reads")
        self._senses, self._nodes = solver.guide.senses, max(solver.counts)
        senses = self.senses(self._system.initial[None])
        self.streams, self.prices = list(senses.streams), len(solver.fields)
        self.inputs = self.inputs_of(senses, np.zeros(1), self.blank(1))[0].shape[2]

    def senses(self, slots: Floats) -> Senses:
        return self._senses(self._system, self._system.slot.view(slots))

    def blank(self, envs: int) -> Memory:
        return Memory.blank(envs, self._nodes, len(self.streams), self.prices)

    def inputs_of(self, senses: Senses, hour: Floats, memory: Memory) -> tuple[Floats, Memory]:
        """Return the inputs, with the shape (env, node, input), and the memory after this slot."""
        streams = self.stack(list(senses.streams.values()), len(hour))
        memory = memory.after(streams, hour, slots_per_hour(self._system))
        gauges = self.stack([np.ones((1, 1)), *senses.gauges], len(hour))
        inputs = memory.features(gauges, hour)
        if senses.reads_regularity:
            inputs = np.concatenate([inputs, memory.regularity()], axis=2)
        return inputs, memory

    def stack(self, arrays: list[Floats], envs: int) -> Floats:
        """Broadcast each array to (env, node), and stack the arrays along a last axis."""
        table = np.empty((envs, self._nodes, len(arrays)))
        for index, array in enumerate(arrays):
            table[..., index] = array
        return table


def network_sizes(system: System[Any]) -> tuple[int, int]:
    """Return the number of inputs and the number of prices of a system's network."""
    extractor = FeatureExtractor(PricedSolver(system, suite_of(system).guide, "trial"))
    return extractor.inputs, extractor.prices
