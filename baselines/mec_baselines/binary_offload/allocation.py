"""The best clocks, time shares and powers for given modes, and the search over the modes.

At a price μ on time, each offloading device whose bid is higher asks for the time that empties its
queue. The price is the one at which these requests fill the frame.
"""

import math

from mec_baselines.binary_offload.offers import (
    Offers,
    efficiency_at,
    emptying_time,
    offloading_gain,
)
from mec_gym.author import jitable, lean_routine, price_ratio
from mec_gym.systems.binary_offload.dynamics import energy_j, rate_mb, snr_per_w
from mec_gym.systems.binary_offload.types import LOCAL, OFFLOAD, Decision, Params, Slot

_MOST_STEPS = 50
_ROUNDING = 1e-12


@lean_routine
def _grant(
    params: Params, slot: Slot, offers: Offers, decision: Decision, count: int, mu: float
) -> tuple[float, float]:
    """Give the offloading devices among the `count` highest bids what they ask for at a price.

    Return the total time that they ask for, and how fast that time falls with ln μ.
    """
    asked = slope = 0.0
    for device in offers.order[:count]:
        if decision.mode[device] == OFFLOAD:
            efficiency = efficiency_at(params, slot, offers, device, mu)
            time = min(emptying_time(params, slot, device, efficiency), 1.0)
            snr = math.expm1(efficiency)
            decision.time_share[device] = time
            decision.power_w[device] = snr / snr_per_w(params, slot, device)
            asked += time
            if efficiency < offers.top_efficiency[device]:
                slope += time * price_ratio(efficiency) / (efficiency**2 * (1.0 + snr))
    return asked, slope


@lean_routine
def _fill_frame(
    params: Params, slot: Slot, offers: Offers, decision: Decision, count: int, mu: float
) -> float:
    """Raise the price from `mu` until the requests of the `count` highest bids fit, and return it.

    The sum of the requests is convex in ln μ, so Newton's steps never pass that price. The steps
    start no lower than the price at which one device alone would take the whole frame.
    """
    for device in offers.order[:count]:
        if decision.mode[device] == OFFLOAD:
            alone = min(emptying_time(params, slot, device, 1.0), offers.top_efficiency[device])
            mu = max(
                mu, offers.per_j[device] * price_ratio(alone) / snr_per_w(params, slot, device)
            )
    for _ in range(_MOST_STEPS):
        asked, slope = _grant(params, slot, offers, decision, count, mu)
        if asked <= 1.0 + _ROUNDING or slope == 0.0:
            break
        mu *= math.exp((asked - 1.0) / slope)
    return mu


@lean_routine
def _share_time(params: Params, slot: Slot, offers: Offers, decision: Decision) -> float:
    """Lower the price of time from bid to bid until the frame is full, and return that price."""
    count = 0
    for rank, device in enumerate(offers.order):
        mu = offers.bid[device]
        if decision.mode[device] == OFFLOAD and mu > 0.0:
            asked, _ = _grant(params, slot, offers, decision, rank + 1, mu)
            left = 1.0 - (asked - decision.time_share[device])
            if left <= 0.0:  # The higher bids fill the frame at a higher price.
                decision.time_share[device] = decision.power_w[device] = 0.0
                return _fill_frame(params, slot, offers, decision, count, mu)
            if asked >= 1.0:
                decision.time_share[device] = left
                return mu
            count = rank + 1
    return _fill_frame(params, slot, offers, decision, count, 0.0)


@lean_routine
def allocate(params: Params, slot: Slot, offers: Offers, decision: Decision) -> tuple[float, float]:
    """Fill in a decision whose modes are set. Return its Σ a r − y e, and the price of time."""
    for device in range(decision.mode.size):
        is_local = decision.mode[device] == LOCAL
        decision.frequency_mhz[device] = offers.frequency_mhz[device] if is_local else 0.0
        decision.time_share[device] = decision.power_w[device] = 0.0
    mu, value = _share_time(params, slot, offers, decision), 0.0
    for device in range(decision.mode.size):
        value += offers.per_mb[device] * rate_mb(params, slot, decision, device)
        value -= offers.per_j[device] * energy_j(params, decision, device)
    return value, mu


@jitable
def flip(decision: Decision, device: int) -> None:
    decision.mode[device] = LOCAL + OFFLOAD - decision.mode[device]


@lean_routine
def descend(params: Params, slot: Slot, offers: Offers, decision: Decision) -> None:
    """From the decision's modes, take the best single flip until none gains.

    By weak duality, a flip gains at most what it would at the present price of time. A flip that
    cannot beat the best one so far is therefore not solved, which changes no result.
    """
    while True:
        value, mu = allocate(params, slot, offers, decision)
        best, best_gain = -1, _ROUNDING * abs(value)
        for device in offers.order:
            hope = offloading_gain(params, slot, offers, device, mu)
            if (hope if decision.mode[device] == LOCAL else -hope) > best_gain:
                flip(decision, device)
                gain = allocate(params, slot, offers, decision)[0] - value
                flip(decision, device)
                if gain > best_gain:
                    best, best_gain = device, gain
        if best < 0:
            allocate(params, slot, offers, decision)
            return
        flip(decision, best)
