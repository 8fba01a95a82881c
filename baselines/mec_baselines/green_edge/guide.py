"""GreenEdge's solver for given battery prices: a local search over moves and swaps."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule
from mec_baselines.green_edge.placing import best_green
from mec_gym.core.config import middle
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Ints, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot

_NOBODY = -1
_MAX_SWEEPS = 20


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("front", "1/J", "What a stored joule is worth")]


class _Search(NamedTuple):
    """Tasks are numbered by falling energy weight, the order in which they get green energy."""

    cost: Floats  # (task, node)
    gain_per_j: Floats  # (task, front)
    energy_j: Floats  # (task, front)
    gcycles: Floats  # (task,)
    node: Ints  # (task,)
    following: Ints  # (task,) The next task on the same node, or the number of tasks.
    first: Ints  # (node,)
    room: Floats  # (node,)
    green_gain: Floats  # (node,)


@jitable
def _green_gain(search: _Search, battery: Floats, node: int, leaving: int, joining: int) -> float:
    """What a node's battery saves, if one task left and another joined."""
    if node >= battery.size:
        return 0.0
    left, gain, member = battery[node], 0.0, search.first[node]
    while left > 0.0:
        if joining != _NOBODY and joining < member:
            task, joining = joining, _NOBODY
        elif member < search.node.size:
            task, member = member, search.following[member]
        else:
            break
        if task != leaving:
            given = min(left, search.energy_j[task, node])
            gain += given * search.gain_per_j[task, node]
            left -= given
    return gain


@routine
def _relink(search: _Search, battery: Floats, capacity: Floats) -> None:
    for node in range(capacity.size):
        search.first[node], search.room[node] = search.node.size, capacity[node]
    for task in range(search.node.size - 1, -1, -1):
        node = search.node[task]
        search.following[task], search.first[node] = search.first[node], task
        search.room[node] -= search.gcycles[task]
    for node in range(battery.size):
        search.green_gain[node] = _green_gain(search, battery, node, _NOBODY, _NOBODY)


@routine
def _improve(search: _Search, battery: Floats, task: int) -> bool:
    """Make the task's best move, or its best swap with a task on a server."""
    home, tasks, cloud = search.node[task], search.node.size, search.room.size - 1
    lowest, target, partner = -1e-9, home, _NOBODY
    for node in range(cloud + 1):
        if node == home:
            continue
        before = search.cost[task, home] - search.green_gain[home] - search.green_gain[node]
        other = _NOBODY
        while other < tasks:
            change, extra = search.cost[task, node] - before, search.gcycles[task]
            if other != _NOBODY:
                change += search.cost[other, home] - search.cost[other, node]
                extra -= search.gcycles[other]
            if extra <= search.room[node] and -extra <= search.room[home]:
                change -= _green_gain(search, battery, home, task, other)
                change -= _green_gain(search, battery, node, other, task)
                if change < lowest:
                    lowest, target, partner = change, node, other
            if node == cloud:
                break
            other = search.first[node] if other == _NOBODY else search.following[other]
    search.node[task] = target
    if partner != _NOBODY:
        search.node[partner] = home
    return target != home


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Start with every task in the cloud, and improve until nothing helps."""
    tasks, nodes, fronts = decision.node.size, slot.tally.size, slot.battery.size
    search = _Search(
        cost=np.empty((tasks, nodes)),
        gain_per_j=np.empty((tasks, fronts)),
        energy_j=np.empty((tasks, fronts)),
        gcycles=np.empty(tasks),
        node=np.full(tasks, nodes - 1),
        following=np.empty(tasks, np.int64),
        first=np.empty(nodes, np.int64),
        room=np.empty(nodes),
        green_gain=np.zeros(nodes),
    )
    for task, device in enumerate(params.by_energy_weight):
        search.gcycles[task] = slot.gcycles[device]
        for node in range(nodes):
            search.cost[task, node] = task_cost(params, slot, device, node)
        for front in range(fronts):
            saving = green_saving(params, slot, device, front)
            search.gain_per_j[task, front] = max(saving - prices.energy[front], 0.0)
            search.energy_j[task, front] = energy_j(params, slot, device, front)
    _relink(search, slot.battery, params.capacity_gcycles)
    settled = 0
    for visit in range(_MAX_SWEEPS * tasks):
        settled += 1
        if _improve(search, slot.battery, visit % tasks):
            _relink(search, slot.battery, params.capacity_gcycles)
            settled = 0
        if settled == tasks:
            break
    for task, device in enumerate(params.by_energy_weight):
        decision.node[device] = search.node[task]
    best_green(params, slot, prices.energy, decision)


def _ranges(system: GreenEdge) -> dict[str, Range]:
    """Up to what a green joule saves the most energy-minded device at the mean price."""
    config = system.config
    price = system.size_of("price", middle(config.front_price))
    saving = (config.grid_factor - config.green_factor) * price
    return {"energy": Range(abs(saving) * config.energy_weight[1])}


GUIDE = Guide(
    Prices, solve, ("price", "harvest", "battery", "hour"), _ranges, battery_rule, BATTERY_LIMITS
)
