"""HybridEnergy's bound: the Lagrangian dual of the episode's concave program.

The program includes the overspend penalty.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.dual import Ascent, Multiplier, best_dual
from mec_baselines.core.stock_prices import usable
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.maths import log2
from mec_gym.core.randomness import Stream
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.dynamics import send_j_per_mb
from mec_gym.systems.hybrid_energy.types import Params, Slot


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "", "Minus the slot's Lagrangian")]
    work: Annotated[Floats, Quantity("cell", "1/Mb", "Utility counts no more than is completed")]
    arrival: Annotated[Floats, Quantity("cell", "1/Mb", "For the cell's queue")]
    link: Annotated[Floats, Quantity("cell", "1/Mb", "For its queue at the macro cell")]
    energy: Annotated[Floats, Quantity("cell", "1/J", "For the battery")]
    budget: Annotated[Floats, Quantity("", "", "For the budget; at most the penalty")]


@jitable
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    grid = price.budget[0] * slot.price[0]
    value, best, highest, bought = price.budget[0] * params.budget, -1, 0.0, 0.0
    for cell in range(slot.battery.size):
        energy, worth = price.energy[cell], price.work[cell] - price.arrival[cell]
        counted = max(1.0 / (price.work[cell] * math.log(2.0)) - 1.0, 0.0)
        local_net = worth - energy * params.cell_j_per_mb
        local = params.local_limit_mb[cell] * (local_net > 0.0)
        sending = send_j_per_mb(params, slot, cell)
        sent_net = price.link[cell] - energy * sending
        sent = min(slot.uplink_mbps[cell] * params.slot_s, params.queue_mb) * (sent_net > 0.0)
        buy = params.max_purchase_j * (energy > grid)
        value += log2(1.0 + counted) - price.work[cell] * counted
        value += local_net * local + sent_net * sent + (energy - grid) * buy
        value += price.arrival[cell] * slot.arrival_mb[cell] + energy * slot.harvest[cell]
        slack.work[cell] = counted - local
        slack.arrival[cell] = local - slot.arrival_mb[cell]
        slack.link[cell] = -sent
        slack.energy[cell] = (
            params.cell_j_per_mb * local + sending * sent - buy - slot.harvest[cell]
        )
        bought += buy
        served_net = worth - price.link[cell] - grid * params.macro_j_per_mb
        if served_net / params.mcycles_per_mb[cell] > highest:
            best, highest = cell, served_net / params.mcycles_per_mb[cell]
    if best >= 0:
        served = params.macro_mcycles / params.mcycles_per_mb[best]
        value += highest * params.macro_mcycles
        slack.work[best] -= served
        slack.arrival[best] += served
        slack.link[best] += served
        bought += params.macro_j_per_mb * served
    slack.budget[0] = slot.price[0] * bought - params.budget
    slack.value[0] = -value


def bound(system: HybridEnergy, traffic: Floats) -> float:
    """Return an upper bound on the mean score.

    The relaxation lets the macro cell serve work in the same slot in which it is sent.
    """
    params, traffic = system.params, traffic.copy()
    slots = system.slot.view(traffic)
    slots.harvest[:] = usable(slots.harvest, params.battery_capacity_j)
    slots.arrival_mb[:] = usable(slots.arrival_mb, params.queue_mb)
    room_mb, room_j = params.queue_mb - slots.arrival_mb, params.battery_capacity_j - slots.harvest
    worth = 1 / (math.log(2) * (1 + np.minimum(params.local_limit_mb, slots.arrival_mb.mean(0))))
    per_j = worth / params.cell_j_per_mb
    per_dollar = per_j.mean() / (np.abs(slots.price).mean() or 1.0)
    multipliers = {
        "work": Multiplier("episode", worth, 0.1 * worth, 1e-12, 1 / math.log(2)),
        "arrival": Multiplier("stock", 0.0, worth, room=room_mb),
        "link": Multiplier("stock", 0.0, 0.3 * worth, room=params.queue_mb),
        "energy": Multiplier("stock", 0.5 * per_j, per_j, room=room_j),
        "budget": Multiplier("episode", 0.0, per_dollar, high=params.overspend_penalty),
    }
    return -best_dual(system, traffic, _term, Dual, multipliers, Ascent(momentum=0.5))
