"""One device's best shares in SP1, when each unit of its fog share costs it a given toll."""

import math
from typing import NamedTuple

from mec_gym.core.jit import jitable, lean_routine
from mec_gym.systems.iot_fog.actions import energy_at_hand_j, most_fog_share, most_local_share
from mec_gym.systems.iot_fog.dynamics import (
    full_drop_cost,
    local_j,
    local_power_w,
    local_service_per_s,
    slot_bits,
)
from mec_gym.systems.iot_fog.types import Params, Slot

# The local branch's lower limit. A share of exactly zero is the other branch, and takes no energy.
LEAST_LOCAL = 1e-6
_PROBE, _CLOSE = 1e-7, 1e-9
_SECANT_STEPS, _HALVINGS = 12, 30


class Player(NamedTuple):
    weight: float
    requests: float
    service: float
    local_w: float
    local_price: float  # The shadow price times `local_w`.
    drop: float  # The weighted cost of dropping a share of 1.
    upload_s: float  # The time to upload a share of 1.
    upload_j: float
    upload_price: float
    energy_j: float
    most_local: float
    most_fog_alone: float
    most_fog_with_local: float


@lean_routine
def player(params: Params, slot: Slot, device: int, shadow: float) -> Player:
    """Return a device's coefficients in SP1. `sum_radio` must have been called on the slot."""
    energy, local_w = energy_at_hand_j(params, slot, device), local_power_w(params, slot, device)
    rate = slot.rate_bps[device]
    upload_s = slot_bits(params, slot, device) / rate if rate > 0.0 else 0.0
    spare = energy - local_j(params, slot, device, LEAST_LOCAL)
    return Player(
        weight=params.weight[device],
        requests=slot.requests_per_s[device],
        service=local_service_per_s(params, slot, device),
        local_w=local_w,
        local_price=shadow * local_w,
        drop=params.weight[device] * full_drop_cost(params, slot, device),
        upload_s=upload_s,
        upload_j=upload_s * slot.radio_w[device],
        upload_price=shadow * upload_s * slot.radio_w[device],
        energy_j=energy,
        most_local=most_local_share(params, slot, device, energy),
        most_fog_alone=most_fog_share(params, slot, device, energy),
        most_fog_with_local=min(most_fog_share(params, slot, device, spare), 1.0 - LEAST_LOCAL),
    )


@jitable
def own_cost(p: Player, local: float, fog: float) -> float:
    """Return the device's part of (26), divided by ν, without the fog node's delay."""
    cost = fog * (p.weight * p.upload_s * fog + p.upload_price) + p.drop * (1.0 - local - fog)
    if local > 0.0:
        cost += (p.weight * local + p.local_price) / (p.service - local * p.requests)
    return cost


@jitable
def _local_beside(p: Player, wanted: float, fog: float) -> tuple[float, float]:
    """Return the best local share for a given fog share, and its derivative in the fog share."""
    local, slope = (wanted, 0.0) if wanted <= 1.0 - fog else (1.0 - fog, -1.0)
    spare = max(p.energy_j - p.upload_j * fog, 1e-100)
    if p.local_w > spare * (p.service - local * p.requests) and p.requests > 0.0:
        local = (p.service - p.local_w / spare) / p.requests
        slope = -p.local_w * p.upload_j / (p.requests * spare * spare)
    return max(local, LEAST_LOCAL), slope


@jitable
def _marginal(p: Player, wanted: float, toll: float, fog: float) -> float:
    local, slope = _local_beside(p, wanted, fog)
    bend = p.weight * p.service + p.local_price * p.requests
    local_marginal = bend / (p.service - local * p.requests) ** 2 - p.drop
    fog_marginal = 2.0 * p.weight * p.upload_s * fog + p.upload_price + toll - p.drop
    return fog_marginal + slope * local_marginal


@jitable
def _balanced_fog(p: Player, wanted: float, toll: float, most: float) -> float:
    """Return the fog share, up to `most`, at which the marginal cost turns positive.

    The root is found by the Illinois method.
    """
    low, high = 0.0, most
    at_low, at_high = _marginal(p, wanted, toll, low), _marginal(p, wanted, toll, high)
    if at_low > 0.0 or at_high <= 0.0:
        return low if at_low > 0.0 else high
    moved = 0
    for step in range(_SECANT_STEPS + _HALVINGS):
        # The marginal cost may jump, and only halving is sure to close in on a jump.
        part = at_low / (at_low - at_high) if step < _SECANT_STEPS else 0.5
        middle = low + min(max(part * (high - low), 0.4 * _CLOSE), high - low - 0.4 * _CLOSE)
        value = _marginal(p, wanted, toll, middle)
        if value > 0.0:
            at_low *= 0.5 if moved > 0 else 1.0
            high, at_high, moved = middle, value, 1
        else:
            at_high *= 0.5 if moved < 0 else 1.0
            low, at_low, moved = middle, value, -1
        if high - low < _CLOSE:
            break
    return max(low, 0.0)


@lean_routine
def respond(p: Player, runs_locally: bool, toll: float) -> tuple[float, float, float]:
    """Return the best local and fog shares, and the latter's generalised derivative in `toll`."""
    wanted, most = 0.0, p.most_fog_alone
    if runs_locally:
        bend = max(p.weight * p.service + p.local_price * p.requests, 0.0)
        wanted = (p.service - math.sqrt(bend / p.drop)) / p.requests
        wanted = min(wanted, p.most_local) if wanted > LEAST_LOCAL else LEAST_LOCAL
        most = p.most_fog_with_local
    curvature = max(2.0 * p.weight * p.upload_s, 1e-100)
    free = (p.drop - toll - p.upload_price) / curvature
    fog = min(max(free, 0.0), most)
    if not runs_locally or _local_beside(p, wanted, fog)[1] == 0.0:
        return wanted, fog, -1.0 / curvature if fog == free else 0.0
    # The two shares compete for the requests or the energy, so less goes to the fog node.
    low = _balanced_fog(p, wanted, toll, fog)
    before, after = (
        _marginal(p, wanted, toll, low - _PROBE),
        _marginal(p, wanted, toll, low + _PROBE),
    )
    slope = -2.0 * _PROBE / (after - before) if before < 0.0 < after and low > 0.0 else 0.0
    return _local_beside(p, wanted, low)[0], low, slope
