"""Three ways to round the relaxation's fractions to one node per task, and the repair after it."""

from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.green_edge.placing import best_green, dearest_first, place, place_at_least_cost
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream, fork, pick, uniform
from mec_gym.core.sorting import argsort
from mec_gym.lyapunov import battery_price
from mec_gym.systems.green_edge.dynamics import energy_j, spend_green, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot

DEPENDENT, INDEPENDENT, TOP = range(3)
_WHOLE = 1e-9


class Knobs(NamedTuple):
    V: float
    theta_j: float
    rounding: int
    moves_overdrawn: bool


class Memory(NamedTuple):
    fractions: Annotated[Floats, Quantity("device node", "", "Solution of the slot's program")]
    repaired: Annotated[Floats, Quantity("", "", "1 if the rounding overfilled a server")]
    p2_objective: Annotated[Floats, Quantity("", "", "The objective (13) at the decision")]
    mip_gap: Annotated[Floats, Quantity("", "", "The relative gap that the solver left")]


@routine
def rcrdr(fractions: Floats, stream: Stream) -> int:
    """Round one task by Algorithm 2, and return its node.

    Weight is shifted at random between two fractional nodes, until one node has it all.
    """
    weights, floating = fractions.copy(), np.empty(fractions.size, np.int64)
    for step in range(fractions.size):
        count = 0
        for node in range(weights.size):
            if _WHOLE < weights[node] < 1.0 - _WHOLE:
                floating[count] = node
                count += 1
        if count < 2:
            break
        position = pick(stream, 3 * step, count)
        first = floating[position]
        second = floating[(position + 1 + pick(stream, 3 * step + 1, count - 1)) % count]
        up = min(1.0 - weights[first], weights[second])
        down = min(weights[first], 1.0 - weights[second])
        shift = up if uniform(stream, 3 * step + 2) < down / (up + down) else -down
        weights[first] += shift
        weights[second] -= shift
    return int(np.argmax(weights))


@jitable
def _overdraws(params: Params, slot: Slot, device: int, node: int, left_j: Floats) -> bool:
    """Return whether a task needs more energy than its front server's battery has left."""
    return node < left_j.size and energy_j(params, slot, device, node) > left_j[node]


@lean_routine
def _draw_on_battery(params: Params, slot: Slot, device: int, node: int, left_j: Floats) -> None:
    if 0 <= node < left_j.size:
        left_j[node] -= energy_j(params, slot, device, node)


@routine
def _overfills(params: Params, slot: Slot, decision: Decision) -> bool:
    """Return whether the rounded nodes put more work on some server than it has room for."""
    used = np.zeros(slot.tally.size)
    for device in range(decision.node.size):
        if not place(params, slot, device, int(decision.node[device]), used, decision):
            return True
    return False


@routine
def _repair(params: Params, knobs: Knobs, slot: Slot, shadow: Floats, decision: Decision) -> None:
    """Place the tasks on their rounded nodes, in the order of `dearest_first`.

    A task that would overdraw a battery takes its cheapest node at once. A task that finds its
    server full takes its cheapest node after all the others.
    """
    used, left_j = np.zeros(slot.tally.size), slot.battery.copy()
    order = dearest_first(params, slot)
    for device in order:
        node = int(decision.node[device])
        if knobs.moves_overdrawn and _overdraws(params, slot, device, node, left_j):
            place_at_least_cost(params, slot, device, shadow, left_j, used, decision)
        elif not place(params, slot, device, node, used, decision):
            decision.node[device] = -1
        _draw_on_battery(params, slot, device, int(decision.node[device]), left_j)
    for device in order:
        if decision.node[device] < 0:
            place_at_least_cost(params, slot, device, shadow, left_j, used, decision)
            _draw_on_battery(params, slot, device, int(decision.node[device]), left_j)


@routine
def _finish(params: Params, knobs: Knobs, slot: Slot, memory: Memory, decision: Decision) -> None:
    """Repair the rounded nodes, choose the green energy, and record the objective of P2.

    Equation (12), divided by V, prices a green joule at (θ - Q) / V. The paper's θ is 0.
    """
    shadow = np.empty(slot.battery.size)
    for front in range(shadow.size):
        shadow[front] = battery_price(slot.battery[front], knobs.theta_j, knobs.V)
    memory.repaired[0] = _overfills(params, slot, decision)
    _repair(params, knobs, slot, shadow, decision)
    best_green(params, slot, shadow, decision)
    value = -spend_green(params, slot, decision)
    for device in range(decision.node.size):
        value += task_cost(params, slot, device, int(decision.node[device]))
    for front in range(shadow.size):
        value += shadow[front] * decision.green_j[front]
    memory.p2_objective[0] = knobs.V * value


@lean_routine
def _draw_independently(stream: Stream, fractions: Floats, decision: Decision) -> None:
    """Draw each task's node, with the task's fractions as the probabilities."""
    for device in range(decision.node.size):
        node, level = 0, uniform(stream, device)
        while node < fractions.shape[1] - 1 and level > fractions[device, node]:
            level -= fractions[device, node]
            node += 1
        decision.node[device] = node


@routine
def _round_from_the_top(params: Params, slot: Slot, fractions: Floats, decision: Decision) -> None:
    """Round fractions up from the largest down, while there is room.

    A task that finds no room takes the node of its largest fraction.
    """
    used, falling = np.zeros(slot.tally.size), np.empty(fractions.size)
    for device in range(decision.node.size):
        decision.node[device] = -1
        for node in range(used.size):
            falling[device * used.size + node] = -fractions[device, node]
    for entry in argsort(falling):
        device, node = divmod(entry, used.size)
        if fractions[device, node] > _WHOLE and decision.node[device] < 0:
            place(params, slot, device, node, used, decision)
    for device in range(decision.node.size):
        if decision.node[device] < 0:
            decision.node[device] = np.argmax(fractions[device])


@jitable
def round_and_repair(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Round the fractions in one of the three ways, and then repair the result."""
    if knobs.rounding == DEPENDENT:
        for device in range(decision.node.size):
            decision.node[device] = rcrdr(memory.fractions[device], fork(stream, device))
    elif knobs.rounding == INDEPENDENT:
        _draw_independently(stream, memory.fractions, decision)
    else:
        _round_from_the_top(params, slot, memory.fractions, decision)
    _finish(params, knobs, slot, memory, decision)
