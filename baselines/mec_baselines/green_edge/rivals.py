"""The paper's rivals that solve no program."""

import math
from typing import Any

import numpy as np

from mec_baselines.green_edge.placing import best_green, dearest_first, place
from mec_gym.core.config import Settings, argument
from mec_gym.core.jit import jitable
from mec_gym.core.randomness import Stream
from mec_gym.systems.green_edge.actions import has_room
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot


class GreedyOptions(Settings):
    dearest_first: bool = argument(
        False, "", "", "Take tasks by falling λᵉ × input, as the repair does, and not by index."
    )


@jitable
def greedy(
    params: Params,
    knobs: tuple[bool, bool],
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """A front server counts as green for a task if its battery still covers the whole of it."""
    harvests, ordered = knobs
    used, left = np.zeros(slot.tally.size), slot.battery.copy()
    for device in dearest_first(params, slot) if ordered else np.arange(decision.node.size):
        best, lowest = 0, math.inf
        for node in range(used.size):
            cost = task_cost(params, slot, device, node)
            if harvests and node < left.size:
                energy = energy_j(params, slot, device, node)
                if energy <= left[node]:
                    cost -= energy * max(green_saving(params, slot, device, node), 0.0)
            if cost < lowest and has_room(params, slot, used, device, node):
                best, lowest = node, cost
        place(params, slot, device, best, used, decision)
        if best < left.size:
            left[best] -= energy_j(params, slot, device, best)
    if harvests:
        best_green(params, slot, np.zeros(left.size), decision)


@jitable
def cloud(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, decision: Decision
) -> None:
    """The cloud is the node after the servers."""
    for device in range(decision.node.size):
        decision.node[device] = slot.price.size
