"""Steps that GreenEdge's agents share, given a shadow price on each battery's energy."""

import math

import numpy as np

from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.sorting import argsort
from mec_gym.systems.green_edge.actions import has_room
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot


@lean_routine
def best_green(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> None:
    """Solve P2 for green energy alone: use it wherever it saves more than its shadow price."""
    for device in range(decision.node.size):
        front = int(decision.node[device])
        if front < shadow.size and green_saving(params, slot, device, front) > shadow[front]:
            wanted = decision.green_j[front] + energy_j(params, slot, device, front)
            decision.green_j[front] = min(wanted, slot.battery[front])


@jitable
def place(
    params: Params, slot: Slot, device: int, node: int, used: Floats, decision: Decision
) -> bool:
    """Put a task on a node if the node has room, and return whether it had."""
    if not has_room(params, slot, used, device, node):
        return False
    used[node] += slot.gcycles[device]
    decision.node[device] = node
    return True


@routine
def dearest_first(params: Params, slot: Slot) -> Ints:
    """Return the devices by falling λᵉ × input, which is by what their tasks lose in the cloud."""
    keys = np.empty(slot.input_kb.size)
    for device in range(keys.size):
        keys[device] = -params.energy_weight[device] * slot.input_kb[device]
    return argsort(keys)


@lean_routine
def place_at_least_cost(
    params: Params,
    slot: Slot,
    device: int,
    shadow: Floats,
    left_j: Floats,
    used: Floats,
    decision: Decision,
) -> None:
    """Put a task on its cheapest node with room, given the energy that each battery has left."""
    best, lowest = 0, math.inf
    for node in range(used.size):
        cost = task_cost(params, slot, device, node)
        if node < left_j.size:
            green = min(max(left_j[node], 0.0), energy_j(params, slot, device, node))
            cost -= green * max(green_saving(params, slot, device, node) - shadow[node], 0.0)
        if cost < lowest and has_room(params, slot, used, device, node):
            best, lowest = node, cost
    place(params, slot, device, best, used, decision)
