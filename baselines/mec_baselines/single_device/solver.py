"""One slot's best decision when a joule has a price in seconds."""

from mec_gym.author import efficiency_for_prices, jitable, lean_routine, price_ratio
from mec_gym.systems.single_device.actions import paces
from mec_gym.systems.single_device.dynamics import energy_j, snr_per_w, top_pace
from mec_gym.systems.single_device.types import DROP, LOCAL, OFFLOAD, Params, Slot


@jitable
def best_pace(params: Params, slot: Slot, mode: int, price: float, highest: float) -> float:
    """Return the pace, up to `highest`, with the least delay plus priced energy.

    At the price q / V, this gives the paper's clock (V / (2 q κ))^⅓ for a local run, and the root
    of the paper's equation for the power when offloading.
    """
    if price <= 0.0:
        return highest
    if mode == LOCAL:
        return min((2.0 * price * energy_j(params, slot, LOCAL, 1.0)) ** (-1.0 / 3.0), highest)
    if price * price_ratio(params.task_nats_per_hz * highest) <= snr_per_w(params, slot):
        return highest
    return efficiency_for_prices(snr_per_w(params, slot) / price) / params.task_nats_per_hz


@lean_routine
def cheapest(
    params: Params, slot: Slot, price: float, least_j: float, most_j: float
) -> tuple[int, float, float]:
    """Return the cheapest mode, its pace, and its cost including the priced energy.

    A task that runs takes at most `most_j`, and at least `least_j` unless even its top pace takes
    less.
    """
    if not slot.task[0]:
        return DROP, 0.0, 0.0
    best = DROP, 0.0, params.drop_cost_s
    for mode in (LOCAL, OFFLOAD):
        lowest, highest = paces(params, slot, mode, most_j)
        if highest > 0.0 and least_j <= most_j:
            lowest = max(lowest, top_pace(params, slot, mode, least_j))
            pace = max(best_pace(params, slot, mode, price, highest), lowest)
            cost = 1.0 / pace + price * energy_j(params, slot, mode, pace)
            if cost < best[2]:
                best = mode, pace, cost
    return best
