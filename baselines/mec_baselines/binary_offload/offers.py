"""Each device's best use of a frame on its own, given the worth of its data and its energy.

The frame's problem is to maximise Σ a r − y e, where r is a device's processed data and e its
energy. For LyDROO, a = Q + V w and y = η Y.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_gym.author import (
    Floats,
    Ints,
    argsort,
    efficiency_for_prices,
    jitable,
    lean_routine,
    price_ratio,
    routine,
)
from mec_gym.systems.binary_offload.dynamics import local_j, local_mb, snr_per_w, top_frequency_mhz
from mec_gym.systems.binary_offload.types import Params, Slot

# A shorter queue than this is a rounding error, and is not worth a share of the frame.
EMPTY_MB = 1e-9


class Offers(NamedTuple):
    """The devices' terms in the frame's problem. Each array is (device,)."""

    per_mb: Floats  # a, the worth of a processed Mb.
    per_j: Floats  # y, the price of a joule.
    frequency_mhz: Floats  # The best clock, if the device computes locally.
    top_efficiency: Floats  # The spectral efficiency at full power, ln(1 + P_max h / N₀).
    bid: Floats  # The most that the device gains from a second of offloading.
    order: Ints  # The devices, from the highest bid down.


@jitable
def best_frequency_mhz(params: Params, per_mb: float, per_j: float, top_mhz: float) -> float:
    """Return the best local clock: √(a / (3 φ κ y)), or the top clock if that is less."""
    gain, loss = per_mb * local_mb(params, 1.0), 3.0 * per_j * local_j(params, 1.0)
    if gain <= 0.0:
        return 0.0
    return top_mhz if gain >= loss * top_mhz**2 else math.sqrt(gain / loss)


@jitable
def best_power_w(params: Params, snr: float, per_mb: float, per_j: float) -> float:
    """Return the power that gains most in a second, by water-filling. `snr` is that of 1 W."""
    worth = per_mb * params.mb_per_nat * snr
    if worth <= per_j:
        return 0.0
    if worth >= per_j * (1.0 + snr * params.max_power_w):
        return params.max_power_w
    return (worth / per_j - 1.0) / snr


@routine
def offers_at(params: Params, slot: Slot, per_mb: Floats, per_j: Floats) -> Offers:
    count = per_mb.size
    frequency_mhz, top_efficiency, bid = np.empty(count), np.empty(count), np.zeros(count)
    for device in range(count):
        a, y, snr = per_mb[device], per_j[device], snr_per_w(params, slot, device)
        top_mhz = top_frequency_mhz(params, slot.backlog_mb[device])
        frequency_mhz[device] = best_frequency_mhz(params, a, y, top_mhz)
        top_efficiency[device] = math.log1p(snr * params.max_power_w)
        if slot.backlog_mb[device] > EMPTY_MB:
            power_w = best_power_w(params, snr, a, y)
            bid[device] = a * params.mb_per_nat * math.log1p(snr * power_w) - y * power_w
    return Offers(per_mb, per_j, frequency_mhz, top_efficiency, bid, argsort(-bid))


@lean_routine
def efficiency_at(params: Params, slot: Slot, offers: Offers, device: int, mu: float) -> float:
    """Return the spectral efficiency u that empties a queue most cheaply at a price μ on time.

    It solves eᵘ (u − 1) + 1 = μ h / (N₀ y), up to the efficiency at full power.
    """
    worth, top = mu * snr_per_w(params, slot, device), offers.top_efficiency[device]
    if worth >= offers.per_j[device] * price_ratio(top):
        return top
    return efficiency_for_prices(worth / offers.per_j[device])


@jitable
def emptying_time(params: Params, slot: Slot, device: int, efficiency: float) -> float:
    """Return the share of a frame that a device needs to send its whole queue."""
    return slot.backlog_mb[device] / (params.mb_per_nat * efficiency)


@lean_routine
def offloading_gain(params: Params, slot: Slot, offers: Offers, device: int, mu: float) -> float:
    """Return a device's gain from offloading over local work, if it can buy any time at μ."""
    a, y, frequency_mhz = offers.per_mb[device], offers.per_j[device], offers.frequency_mhz[device]
    local = a * local_mb(params, frequency_mhz) - y * local_j(params, frequency_mhz)
    if offers.bid[device] <= mu:
        return -local
    efficiency, snr = (
        efficiency_at(params, slot, offers, device, mu),
        snr_per_w(params, slot, device),
    )
    per_nat = y / snr  # The limit as the efficiency falls to zero.
    if efficiency > 0.0:
        per_nat = (y * math.expm1(efficiency) / snr + mu) / efficiency
    return slot.backlog_mb[device] * (a - per_nat / params.mb_per_nat) - local
