"""Solvers for two equations that follow from Shannon's rate and have no elementary solution.

A link's spectral efficiency is u = ln(1 + SNR), in nats per second per hertz. Each equation is
convex in u, so Newton's method, started above the root, converges to it without overshooting.
"""

import math

from mec_gym.core.jit import routine

_MOST_STEPS = 50
# After a relative step this small, the next step would be below the rounding error.
_LAST_STEP = 1e-7


@routine
def efficiency_for_energy(ratio: float) -> float:
    """Return the spectral efficiency at which a nat takes `ratio` times its minimum energy.

    The efficiency is u = ln(1 + SNR), in nats per second per hertz, and solves (eᵘ − 1) / u =
    ratio. It is 0 if `ratio` is at most 1.
    """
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
    """Return the spectral efficiency that sends data most cheaply if time and energy have prices.

    The efficiency is u = ln(1 + SNR), in nats per second per hertz, and solves eᵘ (u − 1) + 1 =
    ratio. `ratio` is the price of one second, divided by the price of the energy that it takes to
    transmit for one second at an SNR of 1.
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
    """Return the `ratio` for which `efficiency_for_prices` gives this spectral efficiency."""
    if efficiency < 1e-4:
        return 0.5 * efficiency**2 * (1.0 + 2.0 * efficiency / 3.0)
    snr = math.expm1(efficiency)
    return efficiency * snr + efficiency - snr
