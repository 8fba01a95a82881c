"""Devices give and swap subcarriers, each at its best water level and shares for every deal."""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.joint import fog_tolls, least_cost
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Array, Floats
from mec_gym.systems.iot_fog.types import Decision, Params, Slot

_NONE = -1


class _Books(NamedTuple):
    owner: Floats  # (subcarrier,)
    shadow: Floats  # (device,)
    toll: Floats  # (device,)
    cost: Floats  # (device,) On the subcarriers that it owns.
    floors: Floats  # (subcarrier,) Working space.
    # These two spare work, and hold until a device's subcarriers change.
    without: Floats  # (subcarrier,) Its owner's cost if it were given away, or NaN if not known.
    refused: Array  # (device, device) Whether the two have found that their swap does not pay.


@lean_routine
def _cost(params: Params, slot: Slot, books: _Books, device: int) -> float:
    prices = books.shadow[device], books.toll[device]
    return least_cost(params, slot, device, prices, books.owner, books.floors)


@jitable
def _best_to_give(slot: Slot, owner: Floats, giver: int, taker: int) -> tuple[int, float]:
    """The giver's subcarrier that suits the taker most, relative to the giver, and that ratio."""
    best, highest = _NONE, 0.0
    for subcarrier in range(owner.size):
        if owner[subcarrier] == giver:
            ratio = slot.fading[taker, subcarrier] / slot.fading[giver, subcarrier]
            if ratio > highest:
                best, highest = subcarrier, ratio
    return best, highest


@lean_routine
def _agree(books: _Books, giver: int, taker: int, giver_cost: float, taker_cost: float) -> bool:
    """Book the costs after a deal, if their sum is lower."""
    if not giver_cost + taker_cost < (books.cost[giver] + books.cost[taker]) * (1.0 - 1e-6):
        return False
    books.cost[giver], books.cost[taker] = giver_cost, taker_cost
    for subcarrier in range(books.owner.size):
        if books.owner[subcarrier] == giver or books.owner[subcarrier] == taker:
            books.without[subcarrier] = math.nan
    for device in (giver, taker):
        for other in range(books.cost.size):
            books.refused[device, other] = books.refused[other, device] = False
    return True


@lean_routine
def _deal(params: Params, slot: Slot, books: _Books, giver: int, taker: int) -> bool:
    """Try the likeliest gift of a subcarrier, or else the likeliest swap."""
    owner = books.owner
    given, ratio = _best_to_give(slot, owner, giver, taker)
    returned, other_ratio = _best_to_give(slot, owner, taker, giver)
    if given == _NONE:
        return False
    owner[given] = taker
    if math.isnan(books.without[given]):
        books.without[given] = _cost(params, slot, books, giver)
    if _agree(books, giver, taker, books.without[given], _cost(params, slot, books, taker)):
        return True
    if ratio * other_ratio > 1.0 and not books.refused[giver, taker]:
        owner[returned] = giver
        giver_cost = _cost(params, slot, books, giver)
        if _agree(books, giver, taker, giver_cost, _cost(params, slot, books, taker)):
            return True
        owner[returned] = taker
        books.refused[giver, taker] = books.refused[taker, giver] = True
    owner[given] = giver
    return False


@routine
def trade(params: Params, slot: Slot, shadow: Floats, decision: Decision) -> bool:
    """Let each pair of devices deal, and return whether any did. New powers are then needed."""
    devices, subcarriers = slot.fading.shape
    books = _Books(
        owner=decision.owner,
        shadow=shadow,
        toll=fog_tolls(params, slot, decision),
        cost=np.empty(devices),
        floors=np.empty(subcarriers),
        without=np.full(subcarriers, math.nan),
        refused=np.zeros((devices, devices), np.bool_),
    )
    for device in range(devices):
        books.cost[device] = _cost(params, slot, books, device)
    traded = False
    for giver in range(devices):
        for taker in range(devices):
            if giver != taker:
                traded |= _deal(params, slot, books, giver, taker)
    return traded
