"""A joint search of a device's water level and shares, for when its energy or uplink runs out.

Under a binding cap, neither SP1 nor SP2‴ can move alone: a lower power only helps if the shares
then grow, and the shares can only grow at a lower power.
"""

import math

import numpy as np

from mec_baselines.iot_fog.power import filled
from mec_baselines.iot_fog.response import LEAST_LOCAL, own_cost, player, respond
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats
from mec_gym.systems.iot_fog.actions import energy_at_hand_j, most_local_share
from mec_gym.systems.iot_fog.dynamics import (
    fog_arrivals_per_s,
    fog_delay_s,
    fog_service_per_s,
    snr_per_w,
)
from mec_gym.systems.iot_fog.types import FOG, Decision, Params, Slot

# The depth of water over the best subcarrier is searched on a log scale, down to this share of the
# greatest. Each pass looks more closely around the best point of the one before.
_SHALLOWEST = 1e-4
_POINTS = 9
_PASSES = 3

Pair = tuple[float, float]


@jitable
def _can_run_locally(params: Params, slot: Slot, device: int) -> bool:
    energy_j = energy_at_hand_j(params, slot, device)
    return most_local_share(params, slot, device, energy_j) >= LEAST_LOCAL


@lean_routine
def _cost_at(
    params: Params, slot: Slot, device: int, prices: Pair, radio: Pair, runs_locally: bool
) -> float:
    """Return the device's cost at its best shares, given a shadow price and a toll in `prices`.

    `radio` holds its power, and its rate in nats per hertz.
    """
    (shadow, toll), (power, nats) = prices, radio
    slot.radio_w[device] = power
    slot.rate_bps[device] = params.subcarrier_hz * nats / math.log(2.0)
    p = player(params, slot, device, shadow)
    local, fog, _ = respond(p, runs_locally, toll)
    return own_cost(p, local, fog) + toll * fog


@lean_routine
def _best_level(
    params: Params, slot: Slot, device: int, prices: Pair, floors: Floats, passes: int
) -> Pair:
    """Return the water level with the least cost on these subcarriers, and that cost.

    The cost has one local minimum with local work and another without, so each is searched alone.
    """
    bottom, top, most_w = math.inf, 0.0, params.max_power_w
    for index in range(floors.size):
        bottom, top = min(bottom, floors[index]), max(top, floors[index])
    deepest = math.log(min(top - bottom, 10.0 * most_w) + most_w)
    found = (math.inf, deepest)
    for branch in range(2 if _can_run_locally(params, slot, device) else 1):
        low, high = deepest + math.log(_SHALLOWEST), deepest
        best, lowest = deepest, math.inf
        for _ in range(passes):
            step = (high - low) / (_POINTS - 1)
            for point in range(_POINTS):
                depth = low + point * step
                radio = filled(floors, most_w, bottom + math.exp(depth))
                cost = _cost_at(params, slot, device, prices, radio, branch == 1)
                if cost < lowest:
                    best, lowest = depth, cost
            low, high = best - step, best + step
        if lowest < found[0]:
            found = (lowest, best)
    return bottom + math.exp(found[1]), found[0]


@routine
def fog_tolls(params: Params, slot: Slot, decision: Decision) -> Floats:
    """Return what a unit of each device's fog share costs at the fog node, to it and the others."""
    service, waiting = fog_service_per_s(params, slot), 0.0
    load = fog_arrivals_per_s(slot, decision)
    for device in range(params.weight.size):
        waiting += params.weight[device] * decision.shares[device, FOG]
    tolls = np.empty(params.weight.size)
    for device in range(tolls.size):
        tolls[device] = params.weight[device] * fog_delay_s(service, load)
        tolls[device] += slot.requests_per_s[device] * 0.5 * waiting / (service - load) ** 2
    return tolls


@lean_routine
def _gather(params: Params, slot: Slot, owner: Floats, device: int, floors: Floats) -> int:
    """Put noise over gain on the device's subcarriers first in `floors`, and count them."""
    count = 0
    for subcarrier in range(owner.size):
        if owner[subcarrier] == device:
            floors[count] = 1.0 / snr_per_w(params, slot, device, subcarrier)
            count += 1
    return count


@routine
def refill(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> None:
    """Write each device's best powers, given what the others now send to the fog node."""
    tolls, space = fog_tolls(params, slot, decision), np.empty(decision.owner.size)
    for device in range(shadow.size):
        floors = space[: _gather(params, slot, decision.owner, device, space)]
        if floors.size == 0 or slot.requests_per_s[device] == 0.0:
            continue
        prices = shadow[device], tolls[device]
        level, _ = _best_level(params, slot, device, prices, floors, _PASSES)
        for subcarrier in range(space.size):
            if decision.owner[subcarrier] == device:
                depth = level - 1.0 / snr_per_w(params, slot, device, subcarrier)
                decision.power_w[subcarrier] = min(max(depth, 0.0), params.max_power_w)


@lean_routine
def least_cost(
    params: Params, slot: Slot, device: int, prices: Pair, owner: Floats, space: Floats
) -> float:
    """Return the device's cost on the subcarriers that it owns, at its best level and shares."""
    if slot.requests_per_s[device] == 0.0:
        return 0.0
    floors = space[: _gather(params, slot, owner, device, space)]
    if floors.size == 0:
        lowest = _cost_at(params, slot, device, prices, (0.0, 0.0), False)
        if _can_run_locally(params, slot, device):
            lowest = min(lowest, _cost_at(params, slot, device, prices, (0.0, 0.0), True))
        return lowest
    return _best_level(params, slot, device, prices, floors, _PASSES - 1)[1]
