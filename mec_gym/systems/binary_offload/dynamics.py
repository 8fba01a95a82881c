"""BinaryOffload's traffic, rates, energy and queues."""

import math

from mec_gym.author import (
    Floats,
    Stream,
    fill_exponential,
    fill_rician,
    fork,
    jitable,
    log,
    next_queue,
    pay,
    total,
)
from mec_gym.systems.binary_offload.types import Decision, Info, Params, Slot


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one frame's channel gains and data arrivals."""
    fill_rician(slot.gain, fork(stream, 0), params.sight_share)
    fill_exponential(slot.arrival_mb, fork(stream, 1))
    for device in range(slot.gain.size):
        slot.gain[device] *= params.mean_gain[device]
        slot.arrival_mb[device] *= params.mean_arrival_mb[device] * slot.load[device]


@jitable
def snr_per_w(params: Params, slot: Slot, device: int) -> float:
    """Return the signal-to-noise ratio per watt of transmit power, h / N₀."""
    return slot.gain[device] / params.noise_w


@jitable
def local_mb(params: Params, frequency_mhz: float) -> float:
    """Return the data that a device can compute locally in a frame, f / φ."""
    return frequency_mhz / params.cycles_per_bit


@jitable
def local_j(params: Params, frequency_mhz: float) -> float:
    """Return the energy of computing locally for a frame, κ f³."""
    return params.j_per_cubed_mhz * frequency_mhz**3


@jitable
def top_frequency_mhz(params: Params, backlog_mb: float) -> float:
    """Return the fastest useful clock: f_max, or the clock that empties the queue if lower."""
    return min(params.max_frequency_mhz, params.cycles_per_bit * backlog_mb)


@jitable
def rate_mb(params: Params, slot: Slot, decision: Decision, device: int) -> float:
    """Return the data that a device serves in a frame, which is at most its queue.

    The rate is f / φ locally, and (W τ / v) log₂(1 + p h / N₀) when offloading. The two terms can
    be added, since the term of the unused mode is zero.
    """
    efficiency = log(1.0 + decision.power_w[device] * snr_per_w(params, slot, device))
    sent_mb = params.mb_per_nat * decision.time_share[device] * efficiency
    return min(local_mb(params, decision.frequency_mhz[device]) + sent_mb, slot.backlog_mb[device])


@jitable
def energy_j(params: Params, decision: Decision, device: int) -> float:
    """Return a device's energy in a frame: κ f³ locally, or p τ when offloading."""
    sending_j = decision.power_w[device] * decision.time_share[device]
    return local_j(params, decision.frequency_mhz[device]) + sending_j


@jitable
def _highest(values: Floats) -> float:
    result = -math.inf
    for index in range(values.size):
        result = max(result, values[index])
    return result


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Update the data queues, Q′ = Q − r + A, and the virtual queues, Y′ = max(Y + e − γ, 0).

    `cost` is the increase in the highest total energy that any one device has used so far. Its mean
    over an episode is then the highest mean power among the devices, which the budget limits.
    """
    for device in range(slot.gain.size):
        slot.served_mb[device] = rate_mb(params, slot, decision, device)
    highest_before, objective, overspend, used_j = _highest(slot.balance), 0.0, 0.0, 0.0
    for device in range(slot.gain.size):
        served_mb, own_j = slot.served_mb[device], energy_j(params, decision, device)
        slot.backlog_mb[device] = slot.backlog_mb[device] - served_mb + slot.arrival_mb[device]
        slot.energy_queue_j[device] = next_queue(slot.energy_queue_j[device], own_j, params.budget)
        objective += params.weight[device] * served_mb
        overspend += params.weight[device] * pay(slot.balance, own_j, params.budget, device)
        used_j += own_j
    return Info(
        objective=objective,
        score=objective - params.overspend_penalty * overspend,
        cost=params.budget + _highest(slot.balance) - highest_before,
        backlog_mb=total(slot.backlog_mb),
        served_mb=total(slot.served_mb),
        offloading_devices=total(decision.mode),
        harvested_j=0.0,
        used_j=used_j,
        bought_j=used_j,
        spilled_j=0.0,
        stored_j=0.0,
    )
