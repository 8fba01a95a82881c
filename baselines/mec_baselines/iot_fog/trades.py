"""A local search in which devices give and swap subcarriers.

Each trade is judged at both devices' best water levels and shares.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.joint import fog_tolls, least_cost
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Array, Floats
from mec_gym.systems.iot_fog.types import Decision, Params, Slot

_NONE = -1


class _TradeState(NamedTuple):
    owner: Floats  # (subcarrier,)
    shadow: Floats  # (device,)
    toll: Floats  # (device,)
    cost: Floats  # (device,) The device's cost on the subcarriers that it owns.
    floors: Floats  # (subcarrier,) Working space.
    # The next two fields are caches, which hold until a device's subcarriers change.
    without: Floats  # (subcarrier,) Its owner's cost if it were given away, or NaN if not known.
    refused: Array  # (device, device) Whether the two have found that their swap does not pay.


@lean_routine
def _cost(params: Params, slot: Slot, state: _TradeState, device: int) -> float:
    prices = state.shadow[device], state.toll[device]
    return least_cost(params, slot, device, prices, state.owner, state.floors)


@jitable
def _best_to_give(slot: Slot, owner: Floats, giver: int, taker: int) -> tuple[int, float]:
    """Return the giver's subcarrier with the best ratio of the two devices' fading, and the ratio.

    The ratio is the taker's fading over the giver's.
    """
    best, highest = _NONE, 0.0
    for subcarrier in range(owner.size):
        if owner[subcarrier] == giver:
            ratio = slot.fading[taker, subcarrier] / slot.fading[giver, subcarrier]
            if ratio > highest:
                best, highest = subcarrier, ratio
    return best, highest


@lean_routine
def _agree(
    state: _TradeState, giver: int, taker: int, giver_cost: float, taker_cost: float
) -> bool:
    """Record the two devices' costs after a trade if their sum is lower. Return whether it is."""
    if not giver_cost + taker_cost < (state.cost[giver] + state.cost[taker]) * (1.0 - 1e-6):
        return False
    state.cost[giver], state.cost[taker] = giver_cost, taker_cost
    for subcarrier in range(state.owner.size):
        if state.owner[subcarrier] == giver or state.owner[subcarrier] == taker:
            state.without[subcarrier] = math.nan
    for device in (giver, taker):
        for other in range(state.cost.size):
            state.refused[device, other] = state.refused[other, device] = False
    return True


@lean_routine
def _deal(params: Params, slot: Slot, state: _TradeState, giver: int, taker: int) -> bool:
    """Try the most promising gift of a subcarrier, or else the most promising swap."""
    owner = state.owner
    given, ratio = _best_to_give(slot, owner, giver, taker)
    returned, other_ratio = _best_to_give(slot, owner, taker, giver)
    if given == _NONE:
        return False
    owner[given] = taker
    if math.isnan(state.without[given]):
        state.without[given] = _cost(params, slot, state, giver)
    if _agree(state, giver, taker, state.without[given], _cost(params, slot, state, taker)):
        return True
    if ratio * other_ratio > 1.0 and not state.refused[giver, taker]:
        owner[returned] = giver
        giver_cost = _cost(params, slot, state, giver)
        if _agree(state, giver, taker, giver_cost, _cost(params, slot, state, taker)):
            return True
        owner[returned] = taker
        state.refused[giver, taker] = state.refused[taker, giver] = True
    owner[given] = giver
    return False


@routine
def trade(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> bool:
    """Let each pair of devices trade, and return whether any did. New powers are then needed."""
    devices, subcarriers = slot.fading.shape
    state = _TradeState(
        owner=decision.owner,
        shadow=shadow,
        toll=fog_tolls(params, slot, decision),
        cost=np.empty(devices),
        floors=np.empty(subcarriers),
        without=np.full(subcarriers, math.nan),
        refused=np.zeros((devices, devices), np.bool_),
    )
    for device in range(devices):
        state.cost[device] = _cost(params, slot, state, device)
    traded = False
    for giver in range(devices):
        for taker in range(devices):
            if giver != taker:
                traded |= _deal(params, slot, state, giver, taker)
    return traded
