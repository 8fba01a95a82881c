"""BinaryOffload's bound: the Lagrangian dual of the episode, with the overspend penalty."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.author import Ascent, Multiplier, best_dual, usable
from mec_baselines.binary_offload.offers import best_frequency_mhz, best_power_w
from mec_gym.author import Floats, Quantity, Stream, jitable
from mec_gym.systems.binary_offload import BinaryOffload
from mec_gym.systems.binary_offload.dynamics import local_j, local_mb, snr_per_w
from mec_gym.systems.binary_offload.types import Params, Slot


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "", "Minus the frame's Lagrangian")]
    data: Annotated[Floats, Quantity("device", "1/Mb", "For the queue")]
    budget: Annotated[Floats, Quantity("device", "1/J", "For the budget; at most the penalty")]


@jitable
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    """Solve one frame's Lagrangian.

    The multipliers replace the queues, so the whole frame goes to the device that gains most from
    it.
    """
    value, best, best_gain, best_mb, best_j = 0.0, -1, 0.0, 0.0, 0.0
    for device in range(slot.gain.size):
        per_mb, per_j = params.weight[device] - price.data[device], price.budget[device]
        frequency_mhz = best_frequency_mhz(params, per_mb, per_j, params.max_frequency_mhz)
        own_mb, own_j = local_mb(params, frequency_mhz), local_j(params, frequency_mhz)
        slack.data[device] = own_mb - slot.arrival_mb[device]
        slack.budget[device] = own_j - params.budget
        value += params.weight[device] * own_mb
        value -= price.data[device] * slack.data[device] + per_j * slack.budget[device]
        snr = snr_per_w(params, slot, device)
        power_w = best_power_w(params, snr, per_mb, per_j)
        more_mb = params.mb_per_nat * math.log1p(snr * power_w) - own_mb
        gain = per_mb * more_mb - per_j * (power_w - own_j)
        if gain > best_gain:
            best, best_gain, best_mb, best_j = device, gain, more_mb, power_w - own_j
    if best >= 0:
        slack.data[best] += best_mb
        slack.budget[best] += best_j
    slack.value[0] = -(value + best_gain)


def bound(system: BinaryOffload, traffic: Floats) -> float:
    """Return an upper bound on the mean score, in which a frame may be split between mode sets."""
    params, traffic = system.params, traffic.copy()
    slots = system.slot.view(traffic)
    slots.arrival_mb[:] = usable(slots.arrival_mb, math.inf)
    penalty = params.overspend_penalty * params.weight
    per_j = 0.1 * params.weight * system.most_worth_of_money()
    multipliers = {
        "data": Multiplier("stock", 0.5 * params.weight, params.weight, high=params.weight),
        "budget": Multiplier("episode", np.minimum(per_j, penalty), per_j, high=penalty),
    }
    return -best_dual(system, traffic, _term, Dual, multipliers, Ascent())
