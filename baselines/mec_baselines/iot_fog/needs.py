"""The cost of a set of subcarriers to a device in SP2 (27), for given shares."""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.power import filled, water_level
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.systems.iot_fog.actions import energy_at_hand_j
from mec_gym.systems.iot_fog.dynamics import full_drop_cost, local_j, slot_bits, snr_per_w
from mec_gym.systems.iot_fog.types import FOG, LOCAL, Decision, Params, Slot

UNUSED = -1


class Needs(NamedTuple):
    """The coefficients of SP2.

    A device's radio cost is `(per_w * power + fixed) / nats`, where `nats` is its rate in nats per
    hertz. That is equation (36) divided by ν.
    """

    per_w: Floats  # (device,)
    fixed: Floats  # (device,)
    cap: Floats  # (device,) The limit (34b) on power / nats.
    unserved: Floats  # (device,) The cost of dropping its fog share.
    floor_w: Floats  # (device, subcarrier) Noise over gain.
    most_w: float
    weight: Floats  # (device,)


@routine
def radio_needs(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> Needs:
    """Return the coefficients of SP2 for the decision's shares."""
    devices, subcarriers = slot.fading.shape
    terms, floor_w = np.empty((4, devices)), np.empty((devices, subcarriers))
    needs = Needs(
        terms[0], terms[1], terms[2], terms[3], floor_w, params.max_power_w, params.weight
    )
    for device in range(devices):
        share, weight = decision.shares[device, FOG], params.weight[device]
        nats = share * slot_bits(params, slot, device) * math.log(2.0) / params.subcarrier_hz
        spent = local_j(params, slot, device, decision.shares[device, LOCAL])
        needs.per_w[device], needs.fixed[device] = shadow[device] * nats, weight * share * nats
        needs.cap[device] = (energy_at_hand_j(params, slot, device) - spent) / max(nats, 1e-200)
        needs.unserved[device] = weight * share * full_drop_cost(params, slot, device)
        for subcarrier in range(subcarriers):
            floor_w[device, subcarrier] = 1.0 / snr_per_w(params, slot, device, subcarrier)
    return needs


@jitable
def gather(needs: Needs, owner: Ints, device: int, floors: Floats) -> int:
    """Put the floors of a device's subcarriers first in `floors`, and return their number."""
    count = 0
    for subcarrier in range(owner.size):
        if owner[subcarrier] == device:
            floors[count] = needs.floor_w[device, subcarrier]
            count += 1
    return count


@jitable
def cost_with(needs: Needs, device: int, floors: Floats) -> float:
    """Return a device's cost on these subcarriers, if it drops what is not worth sending."""
    per_w, fixed, cap = needs.per_w[device], needs.fixed[device], needs.cap[device]
    power, nats = filled(floors, needs.most_w, water_level(floors, needs.most_w, per_w, fixed, cap))
    linear = max(per_w, 0.0) * power / nats - needs.unserved[device]
    sent = max(min(-0.5 * linear * nats / fixed, cap * nats / power, 1.0), 0.0)
    return needs.unserved[device] + sent * (linear + sent * fixed / nats)
