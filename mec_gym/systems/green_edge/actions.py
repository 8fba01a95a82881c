"""Conversion between GreenEdge's actions and its decisions."""

from mec_gym.author import (
    RULED_OUT,
    Floats,
    best_scored,
    clear,
    entry_for,
    fits,
    fraction,
    jitable,
    score_choices,
)
from mec_gym.systems.green_edge.dynamics import energy_j
from mec_gym.systems.green_edge.types import Action, Decision, Params, Slot


@jitable
def has_room(params: Params, slot: Slot, used_gcycles: Floats, device: int, node: int) -> bool:
    """Return whether a node has the cycles left for a task, by constraints (2) and (3).

    The cloud's capacity is infinite.
    """
    return fits(used_gcycles[node] + slot.gcycles[device], params.capacity_gcycles[node])


@jitable
def can_fit(params: Params, slot: Slot, device: int, node: int) -> bool:
    """Return whether a task fits on a node that has no other task."""
    return fits(slot.gcycles[device], params.capacity_gcycles[node])


@jitable
def _tally_usable_green(params: Params, slot: Slot, decision: Decision) -> None:
    """Write into `slot.tally` the most green energy that each front server may use.

    By constraints (6) to (8), that is the lesser of its tasks' energy and its battery's charge.
    """
    usable = slot.tally
    clear(usable)
    for device in range(decision.node.size):
        node = int(decision.node[device])
        if node < slot.battery.size:
            usable[node] += energy_j(params, slot, device, node)
    for front in range(slot.battery.size):
        usable[front] = min(usable[front], slot.battery[front])


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    The devices choose in index order, each among the nodes that still have room.
    """
    used = slot.tally
    clear(used)
    for device in range(decision.node.size):
        best = best_scored(action.node_scores, device)
        while not has_room(params, slot, used, device, best):
            action.node_scores[device, best] = RULED_OUT
            best = best_scored(action.node_scores, device)
        used[best] += slot.gcycles[device]
        decision.node[device] = best
    _tally_usable_green(params, slot, decision)
    for front in range(decision.green_j.size):
        decision.green_j[front] = fraction(action.green[front]) * slot.tally[front]


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action, in which the cloud is every task's second choice."""
    score_choices(action.node_scores, decision.node, 0.0)
    _tally_usable_green(params, slot, decision)
    for front in range(decision.green_j.size):
        action.green[front] = entry_for(decision.green_j[front], slot.tally[front])
