"""The linear subproblems AES (44) and TAM (46), solved exactly."""

import math

from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats
from mec_gym.systems.hybrid_energy.actions import link_limit_mb
from mec_gym.systems.hybrid_energy.dynamics import send_j_per_mb
from mec_gym.systems.hybrid_energy.types import Decision, Params, Slot

Pair = tuple[float, float]


@jitable
def _best_split(worth: Pair, limit: Pair, j_per_mb: Pair, backlog: float, energy: float) -> Pair:
    """Maximise `worth @ (s, m)` within the limits, the backlog and the energy.

    `s` is the work that is processed and `m` the work that is sent. The optimum fills one amount
    and then the other, or lies where both the backlog and the energy are used up.
    """
    most_s, most_m = limit[0] * (worth[0] > 0.0), limit[1] * (worth[1] > 0.0)
    s = min(most_s, backlog, energy / j_per_mb[0])
    m = max(min(most_m, backlog - s, (energy - j_per_mb[0] * s) / j_per_mb[1]), 0.0)
    other_m = min(most_m, backlog, energy / j_per_mb[1])
    other_s = max(
        min(most_s, backlog - other_m, (energy - j_per_mb[1] * other_m) / j_per_mb[0]), 0.0
    )
    if worth[0] * (other_s - s) + worth[1] * (other_m - m) > 0.0:
        s, m = other_s, other_m
    other_s = (energy - j_per_mb[1] * backlog) / (j_per_mb[0] - j_per_mb[1])
    other_m = backlog - other_s
    inside = 0.0 <= other_s <= most_s and 0.0 <= other_m <= most_m
    if inside and worth[0] * (other_s - s) + worth[1] * (other_m - m) > 0.0:
        s, m = other_s, other_m
    return s, m


@lean_routine
def _split_with_purchase(
    worth: Pair, limit: Pair, j_per_mb: Pair, backlog: float, energy: Pair, price: float
) -> tuple[float, float, float]:
    """Solve `_best_split` when energy beyond the battery's can be bought at a price.

    Return the work processed, the work sent and the energy bought.
    """
    battery, most_bought = energy
    net = worth[0] - price * j_per_mb[0], worth[1] - price * j_per_mb[1]
    s, m = _best_split(net, limit, j_per_mb, backlog, battery + most_bought)
    bought = min(j_per_mb[0] * s + j_per_mb[1] * m - battery, most_bought)
    if bought > 0.0:
        return s, m, bought
    # The best plan with all energy priced needs no more than the battery, so nothing is bought.
    s, m = _best_split(worth, limit, j_per_mb, backlog, battery)
    return s, m, 0.0


@jitable
def aes(
    params: Params,
    slot: Slot,
    cell: int,
    worth: Pair,
    price: float,
    most_sent_mb: float,
    decision: Decision,
) -> None:
    """Maximise the `worth` of processing and sending, less `price` times the energy bought.

    Sending must be worth no more than processing.
    """
    j_per_mb = params.cell_j_per_mb, send_j_per_mb(params, slot, cell)
    link = min(link_limit_mb(params, slot, decision, cell), most_sent_mb)
    backlog, battery = slot.backlog_mb[cell], slot.battery[cell]
    s = min(params.local_limit_mb[cell], backlog) * (worth[0] > 0.0)
    m, bought = min(link, backlog - s) * (worth[1] > 0.0), 0.0
    if j_per_mb[0] * s + j_per_mb[1] * m > battery:
        limit, energy = (params.local_limit_mb[cell], link), (battery, params.max_purchase_j)
        s, m, bought = _split_with_purchase(
            worth, limit, j_per_mb, backlog, energy, max(price, 0.0)
        )
    decision.process_mb[cell], decision.send_mb[cell] = s, m
    decision.buy_j[cell] = params.max_purchase_j if price < 0.0 else bought


@jitable
def tam(params: Params, slot: Slot, worth: Floats, price: float, decision: Decision) -> None:
    """Serve the macro cell's queues in falling order of net worth per cycle (47).

    Cycles that a short queue leaves over go to the next queue.
    """
    left, cost = params.macro_mcycles, price * params.macro_j_per_mb
    for cell in range(worth.size):
        decision.serve_mb[cell] = 0.0
    while left > 0.0:
        best, highest = -1, 0.0
        for cell in range(worth.size):
            rank = (worth[cell] - cost) / params.mcycles_per_mb[cell]
            if rank > highest and decision.serve_mb[cell] == 0.0 < slot.macro_backlog_mb[cell]:
                best, highest = cell, rank
        if best < 0:
            break
        needed = slot.macro_backlog_mb[best] * params.mcycles_per_mb[best]
        decision.serve_mb[best] = min(
            slot.macro_backlog_mb[best], left / params.mcycles_per_mb[best]
        )
        left -= needed


@lean_routine
def schedule(params: Params, slot: Slot, price: float, decision: Decision) -> float:
    """Solve TAM and AES with the queues as weights, and return the energy bought."""
    tam(params, slot, slot.macro_backlog_mb, price, decision)
    bought = 0.0
    for cell in range(slot.battery.size):
        backlog = slot.backlog_mb[cell]
        worth = backlog, backlog - slot.macro_backlog_mb[cell]
        aes(params, slot, cell, worth, price, math.inf, decision)
        bought += decision.buy_j[cell] + params.macro_j_per_mb * decision.serve_mb[cell]
    return bought
