"""The best policy that does not know the future, by value iteration over the battery.

Slots are taken to be independent draws from their overall distribution, which holds unless a
series or outages are set.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.author import (
    Baseline,
    Elapsed,
    OptimalOptions,
    assorted_traffic,
    cost_to_go,
    fill_table,
    group_means,
    next_stage,
)
from mec_gym.author import Floats, Stream, jitable
from mec_gym.systems.single_device import SingleDevice
from mec_gym.systems.single_device.actions import paces, set_mode
from mec_gym.systems.single_device.dynamics import energy_j, usable_j
from mec_gym.systems.single_device.types import DROP, LOCAL, OFFLOAD, Decision, Params, Slot

_STAGES = 2000  # Further from the end than this, the agent plans as if this many slots were left.
_LEVELS, _HARVESTS_COVERED = 751, 250
# The number of slots that are sampled, and the number of channel gains and of harvests that stand
# for that sample.
_SAMPLES, _GROUPS = 100_000, 24
# The number of paces that are tried in each mode, for the table and for a decision.
_TABLE_PACES, _PLAYED_PACES = 12, 64


class Table(NamedTuple):
    cost_to_go: Floats  # (slots left, level) The level is the one left before the harvest.
    step_j: float
    horizon: float


@jitable
def optimal(
    params: Params, table: Table, stream: Stream, slot: Slot, memory: Elapsed, decision: Decision
) -> None:
    """Take the mode and the pace with the least sum of the cost now and the cost to go."""
    row = table.cost_to_go[next_stage(memory, table.horizon, len(table.cost_to_go))]
    best, best_pace = DROP, 0.0
    least = params.drop_cost_s + cost_to_go(row, slot.battery[0] / table.step_j)
    for mode in (LOCAL, OFFLOAD):
        lowest, highest = paces(params, slot, mode, usable_j(params, slot))
        for index in range(_PLAYED_PACES if slot.task[0] and highest > 0.0 else 0):
            pace = lowest + (highest - lowest) * index / (_PLAYED_PACES - 1)
            left_j = max(slot.battery[0] - energy_j(params, slot, mode, pace), 0.0)
            cost = 1.0 / pace + cost_to_go(row, left_j / table.step_j)
            if cost < least:
                best, best_pace, least = mode, pace, cost
    set_mode(params, slot, best, best_pace, decision)
    decision.store_j[0] = slot.harvest[0]


def _options(system: SingleDevice, gain: float) -> list[tuple[float, float]]:
    """Return the cost and the energy of several paces in each mode, followed by those of a drop."""
    params, slot = system.params, system.slot.as_in_kernels(system.initial.copy())
    slot.gain[0], options = gain, []
    for mode in (LOCAL, OFFLOAD):
        most_j = min(params.max_discharge_j, params.battery_capacity_j)
        lowest, highest = paces(params, slot, mode, most_j)
        for pace in np.linspace(lowest, highest, _TABLE_PACES):
            options.append(
                (1.0 / pace, energy_j(params, slot, mode, pace)) if pace else (0, math.inf)
            )
    return [*options, (params.drop_cost_s, 0.0)]


def make_optimal(system: SingleDevice, options: OptimalOptions) -> Baseline:
    params, horizon = system.params, options.horizon or math.inf
    slots = system.slot.view(assorted_traffic(system.compiled(), _SAMPLES))
    harvests_j = group_means(slots.harvest, _GROUPS)
    menu = np.array([_options(system, gain) for gain in group_means(slots.gain, _GROUPS)])
    costs, energies_j = menu[..., 0].copy(), menu[..., 1]
    # Where the harvest is tiny, the grid must still reach the energy of a task.
    least_j = min(np.median(energies_j[:, :-1].min(axis=1)), params.max_discharge_j)
    top_j = min(_HARVESTS_COVERED * max(harvests_j.mean(), least_j), params.battery_capacity_j)
    step_j, table = top_j / (_LEVELS - 1), np.zeros((int(min(horizon, _STAGES)), _LEVELS))
    chance = np.minimum(params.task_probability * slots.load, 1.0).mean()
    fill_table(chance, costs, energies_j / step_j, harvests_j / step_j, table)
    return Baseline(system, optimal, Table(table, step_j, float(horizon)), Elapsed)
