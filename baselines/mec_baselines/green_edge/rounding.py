"""Three ways from the relaxation's fractions to one node per task."""

from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.green_edge.placing import best_green, dearest_first, place, place_the_rest
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.maths import argsort
from mec_gym.core.randomness import Stream, fork, pick, uniform
from mec_gym.systems.green_edge.dynamics import spend_green, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot

DEPENDENT, INDEPENDENT, TOP = range(3)
_WHOLE = 1e-9


class Knobs(NamedTuple):
    V: float
    rounding: int


class Memory(NamedTuple):
    fractions: Annotated[Floats, Quantity("device node", "", "The slot's program's solution")]
    repaired: Annotated[Floats, Quantity("", "", "1 if the rounding overfilled a server")]
    p2_objective: Annotated[Floats, Quantity("", "", "The objective (13) at the decision")]
    mip_gap: Annotated[Floats, Quantity("", "", "The relative gap that the solver left")]


@routine
def rcrdr(fractions: Floats, stream: Stream) -> int:
    """Algorithm 2 for one task: shift weight between two fractional nodes until one is left."""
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


@routine
def _finish(
    params: Params, V: float, slot: Slot, used: Floats, memory: Memory, decision: Decision
) -> None:
    """Equation (12), divided by V, prices a green joule at -Q / V."""
    shadow = np.empty(slot.battery.size)
    for front in range(shadow.size):
        shadow[front] = slot.battery[front] * (-1.0 / V)
    memory.repaired[0] = place_the_rest(params, slot, shadow, used, decision)
    best_green(params, slot, shadow, decision)
    value = -spend_green(params, slot, decision)
    for device in range(decision.node.size):
        value += task_cost(params, slot, device, int(decision.node[device]))
    for front in range(shadow.size):
        value += shadow[front] * decision.green_j[front]
    memory.p2_objective[0] = V * value


@routine
def _place_drawn(params: Params, V: float, slot: Slot, memory: Memory, decision: Decision) -> None:
    """Let the dearest tasks keep the nodes that they drew, and repair the rest."""
    used = np.zeros(slot.tally.size)
    for device in dearest_first(params, slot):
        if not place(params, slot, device, int(decision.node[device]), used, decision):
            decision.node[device] = -1
    _finish(params, V, slot, used, memory, decision)


@lean_routine
def _draw_independently(stream: Stream, fractions: Floats, decision: Decision) -> None:
    """Each task draws a node with its fractions as the chances."""
    for device in range(decision.node.size):
        node, level = 0, uniform(stream, device)
        while node < fractions.shape[1] - 1 and level > fractions[device, node]:
            level -= fractions[device, node]
            node += 1
        decision.node[device] = node


@routine
def _round_from_the_top(params: Params, slot: Slot, fractions: Floats, decision: Decision) -> None:
    """Round fractions up from the largest down, while there is room.

    A task that finds none takes its largest fraction's node.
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
    """One of the three roundings, and then the same repair."""
    if knobs.rounding == DEPENDENT:
        for device in range(decision.node.size):
            decision.node[device] = rcrdr(memory.fractions[device], fork(stream, device))
    elif knobs.rounding == INDEPENDENT:
        _draw_independently(stream, memory.fractions, decision)
    else:
        _round_from_the_top(params, slot, memory.fractions, decision)
    _place_drawn(params, knobs.V, slot, memory, decision)
