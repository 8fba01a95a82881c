"""The choice of clocks (P2-B), which is one scalar convex problem per server."""

from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats
from mec_gym.systems.energy_budget.dynamics import MWH_PER_WATT_SLOT, speed_mcycles_per_s
from mec_gym.systems.energy_budget.types import Params, Slot


@jitable
def _power_slope(params: Params, server: int, frequency_ghz: float) -> float:
    slope = 2.0 * params.quadratic[server, 0] * frequency_ghz + params.quadratic[server, 1]
    for hinge in range(len(params.hinges)):
        slope += params.hinges[hinge, 1] * (frequency_ghz > params.hinges[hinge, 0])
    return params.cores[server] * slope


@lean_routine
def best_clocks(params: Params, slot: Slot, sums: Floats, shadow: float, out_ghz: Floats) -> None:
    """Minimise latency plus `shadow` (Q / V, in s/$) times the bill, by bisection on the slope.

    `sums` holds each server's sum of weights. At a price of zero or less the top clock wins.
    """
    s_per_watt = shadow * slot.price[0] * MWH_PER_WATT_SLOT
    for server in range(out_ghz.size):
        at_1_ghz_s = sums[server] ** 2 / speed_mcycles_per_s(params, server, 1.0)
        low, high = params.frequency_ghz
        for _ in range(32 if s_per_watt > 0.0 else 0):
            middle = 0.5 * (low + high)
            too_fast = s_per_watt * _power_slope(params, server, middle) * middle**2 > at_1_ghz_s
            low, high = (low, middle) if too_fast else (middle, high)
        out_ghz[server] = low if low == params.frequency_ghz[0] and s_per_watt > 0.0 else high
