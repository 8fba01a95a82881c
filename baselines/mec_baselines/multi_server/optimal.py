"""The best policy without hindsight, by value iteration over one device's battery.

Devices do not interact, so each kind of device gets its own table. Slots are taken to be
independent draws from their overall distribution, which holds unless a series or outages are set.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline
from mec_baselines.core.validity import has_physics_of
from mec_baselines.multi_server.options import options_in
from mec_gym.core.action import TOLERANCE, fits
from mec_gym.core.batch import assorted_traffic
from mec_gym.core.config import Seed, Settings, argument
from mec_gym.core.jit import in_python, jitable, kernel
from mec_gym.core.layout import Floats, Ints, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.multi_server import MultiServer
from mec_gym.systems.multi_server.dynamics import option_cost, option_j
from mec_gym.systems.multi_server.types import Decision, Params, Slot

_STAGES = 200  # Further from the end than this, the policy no longer changes with time.
_CHANNEL_SAMPLES = 256
_HARVEST_QUANTILES = 128
_POINTS_PER_TASK = 125
_TASKS_COVERED = 16  # A fuller battery is valued as one that holds this many dearest tasks.
_MAX_KINDS = 100


class OptimalOptions(Settings):
    horizon: Seed | None = argument(
        None, "slots", "", "The episode's length; the env's by default."
    )


class Tables(NamedTuple):
    cost_to_go: Floats  # (kind, slots left, level) For the level left before the harvest.
    step_j: Floats  # (kind,)
    kind: Ints  # (device,)
    horizon: float


class Memory(NamedTuple):
    elapsed: Annotated[Floats, Quantity("", "slots", "Slots so far")]


def _lower_at_once(best: Floats, cost: float, later: Floats, above: float) -> None:
    below, next_up = later[: best.size], later[1 : best.size + 1]
    np.minimum(best, cost + (below + above * (next_up - below)), out=best)


@in_python(_lower_at_once)
def _lower(best: Floats, cost: float, later: Floats, above: float) -> None:
    """Take an option at each level where it is cheaper. It leaves `above` steps over a level."""
    for level in range(best.size):
        rest = later[level] + above * (later[level + 1] - later[level])
        best[level] = min(best[level], cost + rest)


@kernel
def _iterate(chance: float, costs: Floats, steps: Floats, harvests: Floats, table: Floats) -> None:
    """Backward induction, with energies in grid steps and linear interpolation between levels.

    It works on all levels at once, so that it takes under a minute with Numba turned off.
    """
    levels = table.shape[1]
    best, padded = np.empty(levels), np.empty(2 * levels + 1)
    value = padded[:levels]
    for stage in range(1, len(table)):
        later, now = table[stage - 1], table[stage]
        value[:] = (1.0 - chance) * later
        for sample in range(len(costs)):
            np.add(costs[sample, -1], later, best)
            for option in range(costs.shape[1] - 1):
                if steps[sample, option] < levels - 1:
                    shift = max(math.ceil(steps[sample, option] * (1.0 - TOLERANCE)), 1)
                    above = shift - steps[sample, option]
                    _lower(best[shift:], costs[sample, option], later, above)
            best *= chance / len(costs)
            value += best
        padded[levels:] = value[-1]  # A harvest cannot raise a battery past the last level.
        for harvest in harvests:
            whole = int(min(harvest + 1e-6, levels))
            low, high = padded[whole : whole + levels], padded[whole + 1 : whole + levels + 1]
            now += (low + (harvest - whole) * (high - low)) / len(harvests)


@jitable
def optimal(
    params: Params, tables: Tables, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Each device's option with the least cost now and later."""
    _, stages, levels = tables.cost_to_go.shape
    left = tables.horizon - 1.0 - memory.elapsed[0]
    stage = int(left) if 0.0 <= left < stages else stages - 1
    memory.elapsed[0] += 1.0
    for device in range(slot.task.size):
        kind, lowest = tables.kind[device], math.inf
        for option in range(slot.price.size + 2):
            energy = option_j(params, slot, device, option)
            if fits(energy, slot.battery[device]):
                rest = max(slot.battery[device] - energy, 0.0) / tables.step_j[kind]
                level = int(min(rest, levels - 2))
                low, high = tables.cost_to_go[kind, stage, level : level + 2]
                cost = option_cost(params, slot, device, option)
                cost += low + min(rest - level, 1.0) * (high - low)
                if cost < lowest:
                    decision.option[device], lowest = option, cost


def objection(system: MultiServer) -> str:
    """Why the tables would not be those of this system's best policy."""
    if not has_physics_of(type(system), MultiServer):
        return f"{type(system).__name__} replaces the physics that it was derived for"
    if system.charges:
        return "it does not count the extra cost"
    if system.replaced:
        return "it assumes the env's own independent slots, and the traffic is replaced"
    return ""


def make_optimal(system: MultiServer, options: OptimalOptions) -> Baseline:
    tables = _tables(system.compiled(), float(options.horizon or math.inf))
    return Baseline(system, optimal, tables, Memory)


def _tables(system: MultiServer, horizon: float) -> Tables:
    params = system.params
    pairs = np.column_stack([params.task_probability, params.task_bits])
    _, firsts, kind = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    if len(firsts) > _MAX_KINDS:
        raise ValueError(f"optimal takes at most {_MAX_KINDS} kinds of device, not {len(firsts)}")
    count = max(_CHANNEL_SAMPLES, 200_000 // len(kind))
    traffic = assorted_traffic(system, count)
    slots, choices = system.slot.view(traffic), options_in(system, traffic[:_CHANNEL_SAMPLES])
    # Means of equally likely groups keep the harvest's mean exact.
    groups = np.array_split(np.sort(slots.harvest, axis=None), _HARVEST_QUANTILES)
    harvests = np.array([group.mean() for group in groups])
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
        _iterate(chance, costs, energy / step, harvests / step, tables[index])
    return Tables(tables, step_j, kind.ravel(), horizon)
