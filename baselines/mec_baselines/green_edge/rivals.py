"""The paper's rivals that solve no linear or integer program."""

import math
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline
from mec_baselines.green_edge.placing import best_green, dearest_first, place
from mec_gym.core.config import Settings, argument
from mec_gym.core.jit import jitable
from mec_gym.core.randomness import Stream
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.actions import has_room
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot


class OrderOptions(Settings):
    dearest_first: bool = argument(
        False,
        "",
        "",
        "Place the tasks in falling order of energy weight × input size, instead of by device "
        "number.",
    )


class GreedyOptions(OrderOptions):
    whole_tasks: bool = argument(
        False,
        "",
        "",
        "Give green energy only to tasks that the battery covers in full, as the paper does.",
    )


class Knobs(NamedTuple):
    harvests: bool
    dearest_first: bool
    whole_tasks: bool = False


@jitable
def greedy(
    params: Params,
    knobs: Knobs,
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """Give each task in turn its cheapest node with room.

    A front server counts as green for a task if its battery still covers the whole task.
    """
    used, left = np.zeros(slot.tally.size), slot.battery.copy()
    order = dearest_first(params, slot) if knobs.dearest_first else np.arange(decision.node.size)
    for device in order:
        best, lowest = 0, math.inf
        for node in range(used.size):
            cost = task_cost(params, slot, device, node)
            if knobs.harvests and node < left.size:
                energy = energy_j(params, slot, device, node)
                if energy <= left[node]:
                    cost -= energy * max(green_saving(params, slot, device, node), 0.0)
            if cost < lowest and has_room(params, slot, used, device, node):
                best, lowest = node, cost
        place(params, slot, device, best, used, decision)
        if best < left.size:
            energy = energy_j(params, slot, device, best)
            if not knobs.whole_tasks:
                left[best] -= energy
            elif energy <= left[best] and green_saving(params, slot, device, best) > 0.0:
                left[best] -= energy
                decision.green_j[best] += energy
    if knobs.harvests and not knobs.whole_tasks:
        best_green(params, slot, np.zeros(left.size), decision)


def make_greedy(system: GreenEdge, options: GreedyOptions) -> Baseline:
    return Baseline(system, greedy, Knobs(True, options.dearest_first, options.whole_tasks))


def make_no_harvest(system: GreenEdge, options: OrderOptions) -> Baseline:
    return Baseline(system, greedy, Knobs(False, options.dearest_first))


@jitable
def cloud(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, decision: Decision
) -> None:
    """Send every task to the cloud, whose node number follows those of the servers."""
    for device in range(decision.node.size):
        decision.node[device] = slot.price.size
