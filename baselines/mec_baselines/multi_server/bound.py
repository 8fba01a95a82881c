"""Each device's LP relaxation over the episode's traffic."""

import numpy as np
from scipy import sparse

from mec_baselines.core.linear import Program, Solver
from mec_baselines.multi_server.options import options_in
from mec_gym.core.action import TOLERANCE
from mec_gym.core.layout import Floats
from mec_gym.systems.multi_server import MultiServer


def bound(system: MultiServer, traffic: Floats) -> float:
    """A task may be split between options."""
    slots, options, solver = system.slot.view(traffic), options_in(system, traffic), Solver()
    count, capacity_j = len(traffic), system.params.battery_capacity_j
    # The solver's tolerances are absolute, so energies and costs are brought to order 1.
    unit_j, unit = slots.harvest.mean() or capacity_j, np.abs(options.cost).max() or 1.0
    each, earlier = sparse.identity(count), sparse.eye(count, k=-1)
    totals = []
    for device in range(system.config.num_devices):
        task, energy = slots.task[:, device], options.energy_j[:, device] / (1 + TOLERANCE)
        when, option = np.nonzero((energy <= capacity_j) & (task[:, None] > 0))
        chosen = sparse.csr_matrix(
            (np.ones(len(when)), (when, np.arange(len(when)))), (count, len(when))
        )
        spent = chosen.multiply(energy[when, option] / unit_j)
        # After the choices come the levels left at the end of each slot, before its harvest.
        matrix = sparse.bmat([[chosen, None], [spent, each - earlier], [spent, each]])
        usable = np.concatenate([[0.0], slots.harvest[:-1, device]]) / unit_j
        cost = np.concatenate([options.cost[when, device, option] / unit, np.zeros(count)])
        low = np.concatenate([task, np.full(2 * count, -np.inf)])
        high = np.concatenate([task, usable, np.full(count, capacity_j / unit_j)])
        program = Program.of(cost, np.full(len(cost), np.inf), low, high, matrix)
        totals.append(cost @ solver.solve(program))
    return float(np.sum(totals)) * unit / count
