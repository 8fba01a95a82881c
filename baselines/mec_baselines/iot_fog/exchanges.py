"""A local search in SP2: devices give each other subcarriers, and swap them."""

from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.needs import UNUSED, Needs, cost_with, gather
from mec_baselines.iot_fog.power import filled, water_level
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.maths import log

_MAX_SWEEPS = 8


class _Market(NamedTuple):
    owner: Ints  # (subcarrier,)
    cost: Floats  # (device,)
    worth: Floats  # (device, subcarrier) To first order, at the device's present water level.
    floors: Floats  # (subcarrier,) Working space.


@jitable
def _cost(needs: Needs, market: _Market, device: int) -> float:
    count = gather(needs, market.owner, device, market.floors)
    return cost_with(needs, device, market.floors[:count]) if count else needs.unserved[device]


@lean_routine
def _appraise(needs: Needs, market: _Market, device: int) -> None:
    """A subcarrier is worth the rate that it adds, less the power that this takes."""
    market.cost[device] = _cost(needs, market, device)
    floors = market.floors[: gather(needs, market.owner, device, market.floors)]
    if floors.size == 0:
        for subcarrier in range(market.owner.size):
            market.worth[device, subcarrier] = needs.unserved[device]
        return
    per_w, fixed = needs.per_w[device], needs.fixed[device]
    level = water_level(floors, needs.most_w, per_w, fixed, needs.cap[device])
    power, nats = filled(floors, needs.most_w, level)
    per_nat = (per_w * power + fixed) / nats**2
    for subcarrier in range(market.owner.size):
        floor = needs.floor_w[device, subcarrier]
        depth = min(max(level - floor, 0.0), needs.most_w)
        market.worth[device, subcarrier] = per_nat * log(1.0 + depth / floor) - per_w * depth / nats


@lean_routine
def _deal(needs: Needs, market: _Market, given: int, taker: int, returned: int) -> bool:
    """Pass a subcarrier to `taker`, for the one `returned` or for none, if both then cost less."""
    owner, giver = market.owner, market.owner[given]
    owner[given] = taker
    if returned != UNUSED:
        owner[returned] = giver
    before = market.cost[giver] + market.cost[taker]
    if _cost(needs, market, giver) + _cost(needs, market, taker) < before * (1.0 - 1e-6):
        _appraise(needs, market, giver)
        _appraise(needs, market, taker)
        return True
    owner[given] = giver
    if returned != UNUSED:
        owner[returned] = taker
    return False


@lean_routine
def _sweep(needs: Needs, market: _Market) -> bool:
    """Try each gift and swap that the subcarriers' worths speak for. Say whether any was made."""
    owner, worth, dealt = market.owner, market.worth, False
    for given in range(owner.size):
        if owner[given] == UNUSED:
            continue
        for taker in range(market.cost.size):
            if worth[taker, given] > max(worth[owner[given], given], 0.0):
                dealt |= _deal(needs, market, given, taker, UNUSED)
        for returned in range(given):
            giver, taker = owner[given], owner[returned]
            if taker in (UNUSED, giver):
                continue
            held = worth[giver, given] + worth[taker, returned]
            if worth[taker, given] + worth[giver, returned] > held:
                dealt |= _deal(needs, market, given, taker, returned)
    return dealt


@routine
def exchange(needs: Needs, owner: Ints) -> None:
    """Improve the owners until no gift or swap helps."""
    devices, subcarriers = needs.floor_w.shape
    market = _Market(
        owner, np.empty(devices), np.empty((devices, subcarriers)), np.empty(subcarriers)
    )
    for device in range(devices):
        _appraise(needs, market, device)
    for _ in range(_MAX_SWEEPS):
        if not _sweep(needs, market):
            break
