"""A local search in SP2: devices give each other subcarriers, and swap them."""

from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.needs import UNUSED, Needs, cost_with, gather
from mec_baselines.iot_fog.power import filled, water_level
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.maths import log

_MAX_SWEEPS = 8


class _Allocation(NamedTuple):
    owner: Ints  # (subcarrier,)
    cost: Floats  # (device,)
    # (device, subcarrier) A subcarrier's worth, to first order at the device's present water level.
    worth: Floats
    floors: Floats  # (subcarrier,) Working space.


@jitable
def _cost(needs: Needs, allocation: _Allocation, device: int) -> float:
    count = gather(needs, allocation.owner, device, allocation.floors)
    return cost_with(needs, device, allocation.floors[:count]) if count else needs.unserved[device]


@lean_routine
def _appraise(needs: Needs, allocation: _Allocation, device: int) -> None:
    """Update a device's cost, and the worth of each subcarrier to it.

    A subcarrier is worth the rate that it adds, less the power that this takes.
    """
    allocation.cost[device] = _cost(needs, allocation, device)
    floors = allocation.floors[: gather(needs, allocation.owner, device, allocation.floors)]
    if floors.size == 0:
        for subcarrier in range(allocation.owner.size):
            allocation.worth[device, subcarrier] = needs.unserved[device]
        return
    per_w, fixed = needs.per_w[device], needs.fixed[device]
    level = water_level(floors, needs.most_w, per_w, fixed, needs.cap[device])
    power, nats = filled(floors, needs.most_w, level)
    per_nat = (per_w * power + fixed) / nats**2
    for subcarrier in range(allocation.owner.size):
        floor = needs.floor_w[device, subcarrier]
        depth = min(max(level - floor, 0.0), needs.most_w)
        allocation.worth[device, subcarrier] = (
            per_nat * log(1.0 + depth / floor) - per_w * depth / nats
        )


@lean_routine
def _deal(needs: Needs, allocation: _Allocation, given: int, taker: int, returned: int) -> bool:
    """Pass the subcarrier `given` to `taker` if that lowers the two devices' total cost.

    The giver gets the subcarrier `returned` in exchange, unless that is `UNUSED`.
    """
    owner, giver = allocation.owner, allocation.owner[given]
    owner[given] = taker
    if returned != UNUSED:
        owner[returned] = giver
    before = allocation.cost[giver] + allocation.cost[taker]
    if _cost(needs, allocation, giver) + _cost(needs, allocation, taker) < before * (1.0 - 1e-6):
        _appraise(needs, allocation, giver)
        _appraise(needs, allocation, taker)
        return True
    owner[given] = giver
    if returned != UNUSED:
        owner[returned] = taker
    return False


@lean_routine
def _sweep(needs: Needs, allocation: _Allocation) -> bool:
    """Try each gift and swap that the worths suggest, and return whether any was made."""
    owner, worth, dealt = allocation.owner, allocation.worth, False
    for given in range(owner.size):
        if owner[given] == UNUSED:
            continue
        for taker in range(allocation.cost.size):
            if worth[taker, given] > max(worth[owner[given], given], 0.0):
                dealt |= _deal(needs, allocation, given, taker, UNUSED)
        for returned in range(given):
            giver, taker = owner[given], owner[returned]
            if taker in (UNUSED, giver):
                continue
            held = worth[giver, given] + worth[taker, returned]
            if worth[taker, given] + worth[giver, returned] > held:
                dealt |= _deal(needs, allocation, given, taker, returned)
    return dealt


@routine
def exchange(needs: Needs, owner: Ints) -> None:
    """Improve the assignment of subcarriers until no gift or swap helps."""
    devices, subcarriers = needs.floor_w.shape
    allocation = _Allocation(
        owner, np.empty(devices), np.empty((devices, subcarriers)), np.empty(subcarriers)
    )
    for device in range(devices):
        _appraise(needs, allocation, device)
    for _ in range(_MAX_SWEEPS):
        if not _sweep(needs, allocation):
            break
