"""Computation of the inputs of `learned`'s network from a system's slots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mec_agents.learned.memory import Memory
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.guide import Senses
from mec_baselines.core.pricing import PricedSolver
from mec_gym.core.codec import named_slots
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
            raise ValueError(
                f"{name}'s Guide needs senses, which say what a learned policy reads; without a "
                "Guide, they are derived from the system's queues"
            )
        self._senses, self._nodes = solver.guide.senses, max(solver.counts)
        senses = self.senses(
            np.tile(self._system.initial, (envs := 3 if self._nodes == 2 else 2, 1))
        )
        _check_senses(senses, solver.fields, (envs, self._nodes))
        self.streams, self.prices = list(senses.streams), len(solver.fields)
        self._unobserved = solver.memory_size
        self.inputs = self.inputs_of(senses, np.zeros(envs), self.blank(envs))[0].shape[2]

    def senses(self, slots: Floats) -> Senses:
        return self._senses(self._system, named_slots(self._system, slots))

    def blank(self, envs: int) -> Memory:
        return Memory.blank(envs, self._nodes, len(self.streams), self.prices, self._unobserved)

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


def _check_senses(senses: Senses, prices: Sequence[str], shape: tuple[int, int]) -> None:
    """Raise `ValueError` unless there is a stream, a guess of each price, and all shapes fit."""
    if not senses.streams:
        raise ValueError("the Guide's senses need at least one stream of traffic")
    for name in set(prices) - senses.guess.keys():
        raise ValueError(f"the Guide's senses have no guess of the price {name}")
    parts = [("streams", senses.streams.items()), ("guess", senses.guess.items())]
    for part, arrays in [*parts, ("gauges", enumerate(senses.gauges))]:
        for key, array in arrays:
            own = np.shape(array)
            if len(own) > 2 or any(n not in (1, m) for n, m in zip(own[::-1], shape[::-1])):  # noqa: B905
                raise ValueError(
                    f"the Guide's senses: {part}[{key!r}] has the shape {own} for {shape[0]} envs "
                    f"and {shape[1]} priced nodes. It must be (env, node), (env, 1) or (1, node)"
                )


def network_sizes(system: System[Any]) -> tuple[int, int]:
    """Return the number of inputs and the number of prices of a system's network."""
    extractor = FeatureExtractor(PricedSolver(system, "trial"))
    return extractor.inputs, extractor.prices
