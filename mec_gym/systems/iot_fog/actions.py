"""Conversion between IoTFog's actions and its decisions."""

import math

from mec_gym.author import best_scored, entry_for, fraction, jitable, score_choices, small_exp
from mec_gym.systems.iot_fog.dynamics import (
    fog_arrivals_per_s,
    fog_service_per_s,
    local_j,
    local_power_w,
    local_service_per_s,
    slot_bits,
    sum_radio,
)
from mec_gym.systems.iot_fog.types import DROP, FOG, LOCAL, Action, Decision, Params, Slot

# The action's power is on a log scale of four decades, which is shifted so that it reaches zero.
_POWER_SPAN = 1e4
_LOG_SPAN = math.log(_POWER_SPAN)


@jitable
def energy_at_hand_j(params: Params, slot: Slot, device: int) -> float:
    """Return the most energy that a device may use in this slot, by constraints (11) and (20)."""
    return min(slot.battery[device], params.max_energy_j)


@jitable
def _share_within(limit: float, whole: float) -> float:
    """Return the largest share of `whole`, up to 1, that stays within `limit`."""
    if limit <= 0.0:
        return 0.0
    return 1.0 if whole <= limit else limit / whole


@jitable
def most_local_share(params: Params, slot: Slot, device: int, energy_j: float) -> float:
    """Return the largest share of its requests that a device can run locally.

    The limits are the local queue's utilisation (18b) and the energy `energy_j`.
    """
    service, power = local_service_per_s(params, slot, device), local_power_w(params, slot, device)
    affordable = service - power / max(energy_j, 1e-200)
    limit = min(params.max_utilisation * service, affordable)
    return _share_within(limit, slot.requests_per_s[device])


@jitable
def most_fog_share(params: Params, slot: Slot, device: int, energy_j: float) -> float:
    """Return the largest share of its requests that a device can send to the fog node.

    The limits are the uplink's utilisation and the energy `energy_j`. Call `sum_radio` first.
    """
    if slot.rate_bps[device] == 0.0:
        return 0.0
    sending_s = min(params.max_utilisation * params.slot_s, energy_j / slot.radio_w[device])
    return _share_within(sending_s * slot.rate_bps[device], slot_bits(params, slot, device))


@jitable
def drop_excess(params: Params, slot: Slot, decision: Decision) -> None:
    """Drop the requests that cannot be served with the decision's subcarriers and powers.

    Local work gets a device's energy first, and sending gets what is left.
    """
    shares = decision.shares
    sum_radio(params, slot, decision)
    for device in range(slot.battery.size):
        energy = energy_at_hand_j(params, slot, device)
        local = min(shares[device, LOCAL], most_local_share(params, slot, device, energy))
        energy -= local_j(params, slot, device, local)
        shares[device, LOCAL] = local
        shares[device, FOG] = min(shares[device, FOG], most_fog_share(params, slot, device, energy))
    room = params.max_utilisation * fog_service_per_s(params, slot)
    accepted = _share_within(room, fog_arrivals_per_s(slot, decision))
    for device in range(slot.battery.size):
        shares[device, FOG] *= accepted
        shares[device, DROP] = max(1.0 - shares[device, LOCAL] - shares[device, FOG], 0.0)


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    A device whose three weights are all zero drops all its requests.
    """
    for subcarrier in range(decision.owner.size):
        decision.owner[subcarrier] = best_scored(action.owner_scores, subcarrier)
    for subcarrier in range(decision.owner.size):
        level = small_exp(fraction(action.power[subcarrier]) * _LOG_SPAN) - 1.0
        decision.power_w[subcarrier] = params.max_power_w * min(level / (_POWER_SPAN - 1.0), 1.0)
    for device in range(slot.battery.size):
        local, fog = fraction(action.shares[device, LOCAL]), fraction(action.shares[device, FOG])
        weights = max(local + fog + fraction(action.shares[device, DROP]), 1e-30)
        decision.shares[device, LOCAL] = local / weights
        decision.shares[device, FOG] = fog / weights
    drop_excess(params, slot, decision)


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action. This is the inverse of `decide`."""
    score_choices(action.owner_scores, decision.owner, -1.0)
    for subcarrier in range(decision.owner.size):
        level = max(decision.power_w[subcarrier], 0.0) / params.max_power_w * (_POWER_SPAN - 1.0)
        action.power[subcarrier] = entry_for(math.log1p(level), _LOG_SPAN)
    for device in range(slot.battery.size):
        for outcome in range(3):
            action.shares[device, outcome] = entry_for(decision.shares[device, outcome], 1.0)
