"""GreenEdge's solver for given battery prices: a local search over moves and swaps."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.green_edge.placing import best_green
from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats, Ints, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Decision, Params, Slot

_NOBODY = -1
_MAX_SWEEPS = 20
# Smaller gains than this are rounding errors. It is a share of the cost of all tasks in the cloud,
# so that the unit of money does not matter.
_ROUNDING = 1e-13


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("front", "1/J", "What a stored joule is worth")]


class _Assignment(NamedTuple):
    """The assignment of tasks to nodes that the search improves, with its costs.

    Tasks are numbered by falling energy weight, the order in which they get green energy.
    """

    cost: Floats  # (node, task)
    optimistic_cost: Floats  # (node, task) See `_revalue`.
    gain_per_j: Floats  # (front, task)
    energy_j: Floats  # (front, task)
    gcycles: Floats  # (task,)
    node: Ints  # (task,)
    following: Ints  # (task,) The next task on the same node, or the number of tasks.
    first: Ints  # (node,)
    room: Floats  # (node,)
    green_gain: Floats  # (node,)
    battery: Floats  # (front,)
    capacity: Floats  # (node,)


@jitable
def _green_gain(search: _Assignment, node: int, leaving: int, joining: int) -> float:
    """Return what a node's battery would save if one task left the node and another joined it."""
    if node >= search.battery.size:
        return 0.0
    left, gain, member = search.battery[node], 0.0, search.first[node]
    while left > 0.0:
        if joining != _NOBODY and joining < member:
            task, joining = joining, _NOBODY
        elif member < search.node.size:
            task, member = member, search.following[member]
        else:
            break
        if task != leaving:
            given = min(left, search.energy_j[node, task])
            gain += given * search.gain_per_j[node, task]
            left -= given
    return gain


@jitable
def _revalue(search: _Assignment, front: int) -> None:
    """Set each task's optimistic cost, which is the least that it can add to a front server's.

    A task can gain from the battery only what it saves beyond the task that now gets the last
    joule. So no exchange changes the true cost by less than it changes the optimistic costs, and
    most exchanges are ruled out without allocating the battery's energy again.
    """
    tasks, left, member = search.node.size, search.battery[front], search.first[front]
    last_gain = math.inf
    while left > 0.0 and member < tasks:
        last_gain = search.gain_per_j[front, member]
        left -= search.energy_j[front, member]
        member = search.following[member]
    if left > 0.0:
        last_gain = 0.0
    for task in range(tasks):
        beyond = max(search.gain_per_j[front, task] - last_gain, 0.0)
        optimistic_gain = beyond * search.energy_j[front, task]
        search.optimistic_cost[front, task] = search.cost[front, task] - optimistic_gain


@jitable
def _relink(search: _Assignment, node: int) -> None:
    """Update a node's list of tasks, its room and its green gain after its tasks have changed."""
    first, room = search.node.size, search.capacity[node]
    for task in range(search.node.size - 1, -1, -1):
        if search.node[task] == node:
            search.following[task], first = first, task
            room -= search.gcycles[task]
    search.first[node], search.room[node] = first, room
    if node < search.battery.size:
        search.green_gain[node] = _green_gain(search, node, _NOBODY, _NOBODY)
        _revalue(search, node)


@jitable
def _change(search: _Assignment, task: int, node: int, other: int) -> float:
    """Return the change in cost if `task` moved to `node`, and `other` took its place."""
    home, extra = search.node[task], search.gcycles[task]
    before = search.cost[home, task] - search.green_gain[home] - search.green_gain[node]
    change = search.cost[node, task] - before
    if other != _NOBODY:
        change += search.cost[home, other] - search.cost[node, other]
        extra -= search.gcycles[other]
    if extra > search.room[node] or -extra > search.room[home]:
        return math.inf
    return change - _green_gain(search, home, task, other) - _green_gain(search, node, other, task)


@jitable
def _improve(search: _Assignment, task: int, least_gain: float) -> bool:
    """Make the task's best move or swap with a task on a server, and return whether one gained."""
    home, tasks, cloud = search.node[task], search.node.size, search.room.size - 1
    optimistic, lowest, target, partner = search.optimistic_cost, -least_gain, home, _NOBODY
    for node in range(cloud + 1):
        if node == home:
            continue
        moving, other = optimistic[node, task] - optimistic[home, task], _NOBODY
        least = moving
        while True:
            if least < lowest:
                change = _change(search, task, node, other)
                if change < lowest:
                    lowest, target, partner = change, node, other
            other = search.first[node] if other == _NOBODY else search.following[other]
            if node == cloud or other == tasks:
                break
            least = moving + optimistic[home, other] - optimistic[node, other]
    if target == home:
        return False
    search.node[task] = target
    if partner != _NOBODY:
        search.node[partner] = home
    for node in (home, target):
        _relink(search, node)
    return True


@jitable
def _all_in_the_cloud(params: Params, slot: Slot, prices: Prices) -> _Assignment:
    tasks, nodes, fronts = slot.gcycles.size, slot.tally.size, slot.battery.size
    search = _Assignment(
        cost=np.empty((nodes, tasks)),
        optimistic_cost=np.empty((nodes, tasks)),
        gain_per_j=np.empty((fronts, tasks)),
        energy_j=np.empty((fronts, tasks)),
        gcycles=np.empty(tasks),
        node=np.full(tasks, nodes - 1),
        following=np.empty(tasks, np.int64),
        first=np.empty(nodes, np.int64),
        room=np.empty(nodes),
        green_gain=np.zeros(nodes),
        battery=slot.battery,
        capacity=params.capacity_gcycles,
    )
    for task, device in enumerate(params.by_energy_weight):
        search.gcycles[task] = slot.gcycles[device]
        for node in range(nodes):
            search.cost[node, task] = task_cost(params, slot, device, node)
            search.optimistic_cost[node, task] = search.cost[node, task]
        for front in range(fronts):
            saving = green_saving(params, slot, device, front)
            search.gain_per_j[front, task] = max(saving - prices.energy[front], 0.0)
            search.energy_j[front, task] = energy_j(params, slot, device, front)
    return search


@lean_routine
def _descend(search: _Assignment) -> None:
    """Visit the tasks in turn, until none can improve."""
    tasks, settled, least_gain = search.node.size, 0, 0.0
    for task in range(tasks):
        least_gain += _ROUNDING * abs(search.cost[-1, task])
    for node in range(search.room.size):
        _relink(search, node)
    for visit in range(_MAX_SWEEPS * tasks):
        settled = 0 if _improve(search, visit % tasks, least_gain) else settled + 1
        if settled == tasks:
            break


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Start with every task in the cloud, and move or swap tasks until no change helps."""
    search = _all_in_the_cloud(params, slot, prices)
    _descend(search)
    for task, device in enumerate(params.by_energy_weight):
        decision.node[device] = search.node[task]
    best_green(params, slot, prices.energy, decision)
