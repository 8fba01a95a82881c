"""The two equations that a link with Shannon's rate leads to, neither of which has a plain root.

A link's efficiency is u = ln(1 + SNR), in nats a second for each hertz. Each equation is convex in
u, so Newton's steps from above the root fall to it and never pass it.
"""

import math

from mec_gym.core.jit import routine

_MOST_STEPS = 50
# After a step this small, the next would be below rounding.
_LAST_STEP = 1e-7


@routine
def efficiency_for_energy(ratio: float) -> float:
    """The u at which a nat takes `ratio` times its least energy: (eᵘ − 1) / u = ratio, or 0."""
    if not ratio > 1.0:
        return 0.0
    target = math.log(ratio)
    efficiency = 2.0 * target
    if efficiency < 1e-4:
        return efficiency * (1.0 - efficiency / 12.0)
    for _ in range(_MOST_STEPS):
        snr = math.expm1(efficiency)
        step = (math.log(snr / efficiency) - target) / (1.0 + 1.0 / snr - 1.0 / efficiency)
        efficiency -= step
        if step < _LAST_STEP * efficiency:
            break
    return efficiency


@routine
def efficiency_for_prices(ratio: float) -> float:
    """The u that sends data most cheaply if time and energy have prices: eᵘ (u − 1) + 1 = ratio.

    `ratio` is the price of a second over that of the energy which a second at an SNR of 1 takes.
    """
    efficiency = math.sqrt(2.0 * ratio)
    if efficiency < 1e-4:
        return efficiency * (1.0 - efficiency / 3.0)
    efficiency = min(efficiency, 1.0 + math.log1p((ratio - 1.0) / math.e))
    for _ in range(_MOST_STEPS):
        step = (efficiency - 1.0 + (1.0 - ratio) * math.exp(-efficiency)) / efficiency
        efficiency -= step
        if step < _LAST_STEP * efficiency:
            break
    return efficiency


@routine
def price_ratio(efficiency: float) -> float:
    """The inverse of `efficiency_for_prices`."""
    if efficiency < 1e-4:
        return 0.5 * efficiency**2 * (1.0 + 2.0 * efficiency / 3.0)
    snr = math.expm1(efficiency)
    return efficiency * snr + efficiency - snr
