"""The best policy that does not know the future, by value iteration over one device's battery.

Devices do not interact, so each kind of device gets its own table. Slots are taken to be
independent draws from their overall distribution, which holds unless a series or outages are set.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline
from mec_baselines.core.induction import (
    Elapsed,
    OptimalOptions,
    cost_to_go,
    fill_table,
    group_means,
    next_stage,
)
from mec_baselines.multi_server.options import options_in
from mec_gym.core.action import fits
from mec_gym.core.batch import assorted_traffic
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.randomness import Stream
from mec_gym.systems.multi_server import MultiServer
from mec_gym.systems.multi_server.dynamics import option_cost, option_j
from mec_gym.systems.multi_server.types import Decision, Params, Slot

_STAGES = 200  # Further from the end than this, the policy no longer changes with time.
_CHANNEL_SAMPLES = 256
_HARVEST_QUANTILES = 128
_POINTS_PER_TASK = 125
# The table ends at the energy of this many of the costliest tasks. A fuller battery is valued as if
# it held that much.
_TASKS_COVERED = 16
_MAX_KINDS = 100


class Tables(NamedTuple):
    cost_to_go: Floats  # (kind, slots left, level) The level is the one left before the harvest.
    step_j: Floats  # (kind,)
    kind: Ints  # (device,)
    horizon: float


@jitable
def optimal(
    params: Params, tables: Tables, stream: Stream, slot: Slot, memory: Elapsed, decision: Decision
) -> None:
    """Give each device the option with the least sum of the cost now and the cost to go."""
    stage = next_stage(memory, tables.horizon, tables.cost_to_go.shape[1])
    for device in range(slot.task.size):
        kind, lowest = tables.kind[device], math.inf
        for option in range(slot.price.size + 2):
            energy = option_j(params, slot, device, option)
            if fits(energy, slot.battery[device]):
                rest = max(slot.battery[device] - energy, 0.0) / tables.step_j[kind]
                cost = option_cost(params, slot, device, option)
                cost += cost_to_go(tables.cost_to_go[kind, stage], rest)
                if cost < lowest:
                    decision.option[device], lowest = option, cost


def make_optimal(system: MultiServer, options: OptimalOptions) -> Baseline:
    tables = _tables(system.compiled(), float(options.horizon or math.inf))
    return Baseline(system, optimal, tables, Elapsed)


def _tables(system: MultiServer, horizon: float) -> Tables:
    params = system.params
    pairs = np.column_stack([params.task_probability, params.task_bits])
    _, firsts, kind = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    if len(firsts) > _MAX_KINDS:
        raise ValueError(f"optimal takes at most {_MAX_KINDS} kinds of device, not {len(firsts)}")
    count = max(_CHANNEL_SAMPLES, 200_000 // len(kind))
    traffic = assorted_traffic(system, count)
    slots, choices = system.slot.view(traffic), options_in(system, traffic[:_CHANNEL_SAMPLES])
    harvests = group_means(slots.harvest, _HARVEST_QUANTILES)
    tables = np.zeros((len(firsts), _STAGES, _POINTS_PER_TASK * _TASKS_COVERED + 1))
    step_j = np.empty(len(firsts))
    for index, device in enumerate(firsts):
        energy = choices.energy_j[:, device]
        dearest = params.local_j[device]
        if math.isinf(dearest):
            dearest = energy[np.isfinite(energy)].max() or params.battery_capacity_j
        top_j = min(_TASKS_COVERED * dearest, params.battery_capacity_j)
        step = step_j[index] = top_j / (tables.shape[2] - 1)
        chance = np.minimum(params.task_probability[device] * slots.load[:, device], 1.0).mean()
        costs = choices.cost[:, device].copy()
        steps = np.where(_is_dominated(costs, energy), np.inf, energy / step)
        fill_table(chance, costs, steps, harvests / step, tables[index])
    return Tables(tables, step_j, kind.ravel(), horizon)


def _is_dominated(costs: Floats, energy_j: Floats) -> Array:
    """Return for each (sample, option) whether another option takes less energy at no more cost."""
    dominated = np.zeros(costs.shape, bool)
    for other in range(costs.shape[1]):
        dominated |= (energy_j[:, [other]] < energy_j) & (costs[:, [other]] <= costs)
    return dominated
