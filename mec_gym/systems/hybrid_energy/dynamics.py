"""HybridEnergy's traffic, queues, energy and utility."""

from mec_gym.author import (
    Floats,
    Stream,
    fill_exponential,
    fill_uniform,
    fork,
    jitable,
    log2,
    normal,
    pay,
    recharge,
    total,
)
from mec_gym.systems.hybrid_energy.types import Decision, Info, Params, Slot


@jitable
def uplink_mbps(params: Params, cell: int, gain: float) -> float:
    """Return the rate from a cell to the macro cell, by equation (3)."""
    return params.bandwidth_mhz * log2(1.0 + params.transmit_w[cell] * gain / params.noise_w)


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's arrivals, link rates, harvest and price."""
    fill_uniform(slot.arrival_mb, fork(stream, 0), params.arrival_mb)
    fill_exponential(slot.uplink_mbps, fork(stream, 1))
    for cell in range(slot.load.size):
        slot.arrival_mb[cell] *= slot.load[cell]
        slot.uplink_mbps[cell] = uplink_mbps(params, cell, slot.uplink_mbps[cell])
    fill_uniform(slot.harvest, fork(stream, 2), params.harvest_j)
    slot.price[0] = abs(params.price_mean + params.price_deviation * normal(fork(stream, 3), 0))


@jitable
def send_j_per_mb(params: Params, slot: Slot, cell: int) -> float:
    """Return the energy that a cell uses to send one Mb, by equation (12)."""
    return params.transmit_w[cell] / max(slot.uplink_mbps[cell], 1e-30)


@jitable
def utility(mean_mb: Floats) -> float:
    """Return the utility of the cells' mean throughputs, by equation (20) in base 2.

    It takes the logarithm of a product, so that many cells need only one logarithm.
    """
    logged, product = 0.0, 1.0
    for cell in range(mean_mb.size):
        product *= 1.0 + mean_mb[cell]
        if product > 1e100:
            logged, product = logged + log2(product), 1.0
    return logged + log2(product)


@jitable
def _utility_gain(running: Floats, mean_mb: Floats, elapsed: float) -> float:
    """Return the slot's part of the utility ψ, and store the new ψ in `running`.

    The part is `(t + 1) ψ(after) - t ψ(before)`, whose mean over an episode is the final ψ.
    """
    before, running[0] = running[0], utility(mean_mb)
    return running[0] + elapsed * (running[0] - before)


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Update the queues and batteries by equations (5), (6) and (14), and return the slot's info.

    The bill follows equations (15) to (17).
    """
    elapsed, used, spilled = slot.elapsed[0], 0.0, 0.0
    weight = 1.0 / (elapsed + 1.0)
    for cell in range(slot.battery.size):
        admitted, processed = decision.admit_mb[cell], decision.process_mb[cell]
        sent, served = decision.send_mb[cell], decision.serve_mb[cell]
        slot.backlog_mb[cell] = slot.backlog_mb[cell] - processed - sent + admitted
        slot.macro_backlog_mb[cell] = slot.macro_backlog_mb[cell] - served + sent
        slot.mean_admitted_mb[cell] += weight * (admitted - slot.mean_admitted_mb[cell])
        slot.mean_completed_mb[cell] += weight * (processed + served - slot.mean_completed_mb[cell])
        energy = params.cell_j_per_mb * processed + send_j_per_mb(params, slot, cell) * sent
        change = slot.harvest[cell] + decision.buy_j[cell] - energy
        spilled += recharge(slot.battery, cell, change, params.battery_capacity_j)
        used += energy
    slot.elapsed[0] += 1.0
    served = total(decision.serve_mb)
    bought = total(decision.buy_j) + params.macro_j_per_mb * served
    paid = slot.price[0] * bought
    objective = _utility_gain(slot.utility, slot.mean_completed_mb, elapsed)
    return Info(
        objective=objective,
        score=objective - params.overspend_penalty * pay(slot.balance, paid, params.budget),
        cost=paid,
        admitted_utility=_utility_gain(slot.admitted_utility, slot.mean_admitted_mb, elapsed),
        admitted_mb=total(decision.admit_mb),
        completed_mb=total(decision.process_mb) + served,
        backlog_mb=total(slot.backlog_mb) + total(slot.macro_backlog_mb),
        harvested_j=total(slot.harvest),
        used_j=used + params.macro_j_per_mb * served,
        bought_j=bought,
        spilled_j=spilled,
        stored_j=total(slot.battery),
    )
