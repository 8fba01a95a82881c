"""MultiServer's bound: each device's linear programming relaxation of the whole episode."""

import numpy as np
import scipy  # It loads `sparse` at the first use.

from mec_baselines.core.linear import Program, Solver
from mec_baselines.multi_server.options import options_in
from mec_gym.core.action import TOLERANCE
from mec_gym.core.layout import Floats
from mec_gym.systems.multi_server import MultiServer

# A lower limit per slot. HiGHS takes 3 KB with almost no tasks, and 8 KB with many.
_PROGRAM_BYTES = 2500


def bound_bytes(system: MultiServer) -> int:
    """Return the bytes per slot for each option's cost and energy, and for one device's program."""
    return 16 * system.sizes["device"] * system.sizes["option"] + _PROGRAM_BYTES


def bound(system: MultiServer, traffic: Floats) -> float:
    """Return a lower bound on the mean cost, in which a task may be split between options."""
    slots, options, solver = system.slot.view(traffic), options_in(system, traffic), Solver()
    count, capacity_j = len(traffic), system.params.battery_capacity_j
    each, earlier = scipy.sparse.identity(count), scipy.sparse.eye(count, k=-1)
    total = 0.0
    for device in range(system.config.num_devices):
        task, energy = slots.task[:, device], options.energy_j[:, device] / (1 + TOLERANCE)
        usable_j = np.concatenate([[0.0], np.minimum(slots.harvest[:-1, device], capacity_j)])
        most_j = min(usable_j.sum(), capacity_j)
        when, option = np.nonzero((energy <= most_j) & (task[:, None] > 0))
        # The solver's tolerances are absolute, so energies and costs are brought to order 1.
        # With no option dearer than the whole harvest, no energy is more than `count` units.
        costs = options.cost[when, device, option]
        unit_j, unit = usable_j.mean() or 1.0, np.abs(costs).max(initial=0.0) or 1.0
        chosen = scipy.sparse.csr_matrix(
            (np.ones(len(when)), (when, np.arange(len(when)))), (count, len(when))
        )
        spent = chosen.multiply(energy[when, option] / unit_j)
        # The variables are the choices, and then the battery level that each slot leaves before its
        # harvest.
        matrix = scipy.sparse.bmat([[chosen, None], [spent, each - earlier], [spent, each]])
        cost = np.concatenate([costs / unit, np.zeros(count)])
        low = np.concatenate([task, np.full(2 * count, -np.inf)])
        high = np.concatenate([task, usable_j / unit_j, np.full(count, most_j / unit_j)])
        program = Program.of(cost, np.full(len(cost), np.inf), low, high, matrix)
        total += unit * float((cost * solver.solve(program)).sum())
    return total / count
