"""GreenEdge's bound: the Lagrangian dual of the whole episode's linear relaxation."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.dual import Ascent, Multiplier, best_dual
from mec_baselines.core.stock_prices import usable
from mec_gym.core.action import TOLERANCE
from mec_gym.core.config import middle
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.dynamics import energy_j, green_saving, task_cost
from mec_gym.systems.green_edge.types import Params, Slot


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "", "The slot's Lagrangian")]
    capacity: Annotated[Floats, Quantity("server", "1/Gcycle", "For constraints (2) and (3)")]
    energy: Annotated[Floats, Quantity("front", "1/J", "For the battery")]


@jitable
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    servers, fronts, value = price.capacity.size, price.energy.size, 0.0
    for server in range(servers):
        slack.capacity[server] = -params.capacity_gcycles[server] * (1.0 + TOLERANCE)
        value += price.capacity[server] * slack.capacity[server]
    for front in range(fronts):
        slack.energy[front] = -slot.harvest[front]
        value += price.energy[front] * slack.energy[front]
    for device in range(slot.gcycles.size):
        best, lowest, green_j = 0, math.inf, 0.0
        for node in range(servers + 1):
            cost, taken_j = task_cost(params, slot, device, node), 0.0
            if node < servers:
                cost += price.capacity[node] * slot.gcycles[device]
            if node < fronts:
                gain = green_saving(params, slot, device, node) - price.energy[node]
                taken_j = energy_j(params, slot, device, node) * (gain > 0.0)
                cost -= gain * taken_j
            if cost < lowest:
                best, lowest, green_j = node, cost, taken_j
        value += lowest
        if best < servers:
            slack.capacity[best] += slot.gcycles[device]
        if best < fronts:
            slack.energy[best] += green_j
    slack.value[0] = value


def bound(system: GreenEdge, traffic: Floats) -> float:
    """Return a lower bound on the mean cost, in which tasks may be split between nodes."""
    config, traffic, capacity_j = system.config, traffic.copy(), system.params.battery_capacity_j
    slots = system.slot.view(traffic)
    slots.harvest[:] = usable(slots.harvest, capacity_j)
    weight = middle(config.energy_weight)
    saving = weight * np.abs(slots.price).mean() * abs(config.grid_factor - config.green_factor)
    dearest = slots.input_kb.mean() * weight * config.cloud_fee_per_kb
    dearest += system.scale() * system.load_factor() / config.num_devices
    multipliers = {
        "capacity": Multiplier("slot", 0.0, dearest / (slots.gcycles.mean() or 1.0)),
        "energy": Multiplier("stock", 0.5 * saving, 0.5 * saving, room=capacity_j - slots.harvest),
    }
    ascent = Ascent(stage_rounds=25, momentum=0.95)
    return best_dual(system, traffic, _term, Dual, multipliers, ascent)
