"""The per-slot programs P2 (13) and P3 (16).

The solver's tolerances are absolute, so costs, energies and cycles are each counted in a unit
that a typical task of the slot sets.
"""

from typing import Annotated, NamedTuple

import numpy as np
from scipy import sparse

from mec_baselines.core.agent import NoMemory
from mec_baselines.core.linear import Program
from mec_baselines.core.rows import RowKernel
from mec_baselines.green_edge.rounding import Knobs
from mec_gym.core.jit import jitable, kernel, uncompiled
from mec_gym.core.layout import Array, Floats, Layout, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.lyapunov import battery_price, perturbed_queue
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Params, Slot

# A full battery's drift term counts for at most this many times a typical task's cost. By then it
# overrules every cost already, and any more would drown the costs in rounding.
_MOST_DRIFT = 1e6
# Factors on P3's rows. They change no solution, but the dual simplex then turns to the batteries
# first and the capacities last, which saves a quarter of its steps.
_BATTERY_ROW, _CAPACITY_ROW = 4.0, 0.25


class Coefficients(NamedTuple):
    cost: Annotated[Floats, Quantity("device node", "", "A task's cost on grid energy")]
    gain: Annotated[Floats, Quantity("device front", "", "The saving if it runs all green")]
    energy: Annotated[Floats, Quantity("device front", "", "The task's energy on that server")]
    cycles: Annotated[Floats, Quantity("device", "", "The task's computation")]
    battery: Annotated[Floats, Quantity("front", "", "The green energy that could be used")]
    capacity: Annotated[Floats, Quantity("server", "", "The computation that could be used")]


@jitable
def _units(params: Params, slot: Slot) -> tuple[float, float, float]:
    """Return the largest cost, energy and computation of a task on the first front server.

    That server can be far cheaper than the others, so the cost is at least a millionth of any
    task's cost on any node.
    """
    cost = energy = cycles = 0.0
    for device in range(slot.gcycles.size):
        for node in range(slot.tally.size):
            cost = max(cost, abs(task_cost(params, slot, device, node)) * (1e-6 if node else 1.0))
        energy = max(energy, energy_j(params, slot, device, 0))
        cycles = max(cycles, slot.gcycles[device])
    return cost or 1.0, energy or 1.0, cycles or 1.0


@jitable
def _coefficients(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, work: NoMemory, out: Coefficients
) -> None:
    """Write the coefficients of the objective (13) over V, with Q - θ as each battery's queue."""
    unit, unit_j, unit_gcycles = _units(params, slot)
    tasks, longest_j = slot.gcycles.size, 0.0
    for server in range(out.capacity.size):
        out.capacity[server] = min(params.capacity_gcycles[server] / unit_gcycles, tasks)
    for front in range(slot.battery.size):
        out.battery[front] = min(slot.battery[front] / unit_j, tasks)
        longest_j = max(longest_j, abs(perturbed_queue(slot.battery[front], knobs.theta_j)))
    V = max(knobs.V, longest_j * unit_j / (_MOST_DRIFT * unit))
    for device in range(tasks):
        out.cycles[device] = slot.gcycles[device] / unit_gcycles
        for node in range(slot.tally.size):
            out.cost[device, node] = task_cost(params, slot, device, node) / unit
        for front in range(slot.battery.size):
            energy = energy_j(params, slot, device, front)
            shadow = battery_price(slot.battery[front], knobs.theta_j, V)
            weight = green_saving(params, slot, device, front) - shadow
            out.energy[device, front] = energy / unit_j
            out.gain[device, front] = energy * weight / unit


class Programs:
    """A builder of the coefficients of each slot's program."""

    def __init__(self, system: GreenEdge, knobs: Knobs) -> None:
        self._layout, self._knobs = Layout(Coefficients, system.sizes), knobs
        self._kernel = RowKernel(system, _coefficients, Layout(NoMemory, {}), self._layout)

    def __call__(self, slots: Floats) -> list[Coefficients]:
        rows = self._kernel(self._knobs, slots, np.empty((len(slots), 0)))
        return [Coefficients(*one) for one in zip(*self._layout.view(rows), strict=True)]


@kernel
def _relaxation(terms: Coefficients) -> tuple[Array, ...]:
    devices, nodes = terms.cost.shape
    fronts, servers = terms.battery.size, nodes - 1
    count = devices * (nodes + fronts)
    cost, starts = np.empty(count), np.zeros(count + 1, np.int32)
    rows, entries = np.empty(3 * count, np.int32), np.empty(3 * count)
    filled = 0
    for column in range(count):
        device, option = divmod(column, nodes + fronts)
        node = option % nodes
        cost[column] = terms.cost[device, node]
        rows[filled], entries[filled] = device, 1.0
        filled += 1
        if node < servers:
            rows[filled], entries[filled] = devices + node, _CAPACITY_ROW * terms.cycles[device]
            filled += 1
        if option >= nodes:
            cost[column] -= terms.gain[device, node]
            rows[filled] = devices + servers + node
            entries[filled] = _BATTERY_ROW * terms.energy[device, node]
            filled += 1
        starts[column + 1] = filled
    low, high = np.empty(devices + servers + fronts), np.empty(devices + servers + fronts)
    for row in range(low.size):
        low[row] = high[row] = 1.0
        if row >= devices:
            server, front = row - devices, row - devices - servers
            low[row] = -np.inf
            if front < 0:
                high[row] = _CAPACITY_ROW * terms.capacity[server]
            else:
                high[row] = _BATTERY_ROW * terms.battery[front]
    return cost, np.full(count, np.inf), low, high, starts, rows[:filled], entries[:filled]


def relaxation(terms: Coefficients, jit: bool = True) -> Program:
    """Return the linear program P3.

    A device's columns are its shares on each node's grid energy, and then on each battery. That
    split needs no row to tie a task's green energy to its share of the server.
    """
    return Program(*(_relaxation if jit else uncompiled(_relaxation))(terms))


def integer_program(terms: Coefficients) -> Program:
    """Return the mixed-integer program P2.

    The binary choices come first, and then each task's green share at each front server.
    """
    (devices, nodes), fronts = terms.cost.shape, len(terms.battery)
    each, pairs = sparse.identity(devices), devices * fronts
    greens = sparse.kron(np.ones((1, devices)), sparse.identity(fronts))
    blocks = [
        [sparse.kron(each, np.ones((1, nodes))), None],
        [sparse.kron(terms.cycles[None], sparse.eye(nodes - 1, nodes)), None],
        [None, greens.multiply(terms.energy.ravel())],
        [-sparse.kron(each, sparse.eye(fronts, nodes)), sparse.identity(pairs)],
    ]
    high = np.concatenate([np.ones(devices), terms.capacity, terms.battery, np.zeros(pairs)])
    low = np.where(np.arange(len(high)) < devices, 1.0, -np.inf)
    cost = np.concatenate([terms.cost.ravel(), -terms.gain.ravel()])
    return Program.of(cost, np.ones(len(cost)), low, high, sparse.bmat(blocks))
