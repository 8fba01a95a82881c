"""`myopic` seeks this frame's highest weighted rate, within each device's saved energy."""

import math
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.author import Baseline
from mec_baselines.binary_offload.allocation import flip
from mec_baselines.binary_offload.offers import EMPTY_MB, emptying_time
from mec_gym.author import (
    Floats,
    Stream,
    efficiency_for_energy,
    jitable,
    lean_routine,
    routine,
    total,
)
from mec_gym.systems.binary_offload import BinaryOffload
from mec_gym.systems.binary_offload.dynamics import local_j, rate_mb, snr_per_w, top_frequency_mhz
from mec_gym.systems.binary_offload.types import LOCAL, OFFLOAD, Decision, Params, Slot

_HALVINGS = 20
_ROUNDING = 1e-9


class _Resources(NamedTuple):
    """The energy that each device has saved, and what it affords. Each array is (device,)."""

    saved_j: Floats
    frequency_mhz: Floats  # The fastest useful clock that the saved energy pays for.
    top_efficiency: Floats  # The spectral efficiency at P_max.
    useful_time: Floats  # The share of the frame that empties the queue, or the whole frame.


@routine
def _resources(params: Params, slot: Slot) -> _Resources:
    count = slot.gain.size
    resources = _Resources(np.empty(count), np.empty(count), np.empty(count), np.zeros(count))
    for device in range(count):
        saved_j = resources.saved_j[device] = max(params.budget - slot.balance[device], 0.0)
        backlog_mb, snr = slot.backlog_mb[device], snr_per_w(params, slot, device)
        affordable_mhz = (saved_j / local_j(params, 1.0)) ** (1.0 / 3.0)
        resources.frequency_mhz[device] = min(affordable_mhz, top_frequency_mhz(params, backlog_mb))
        top = resources.top_efficiency[device] = math.log1p(snr * params.max_power_w)
        if backlog_mb > EMPTY_MB and saved_j * top > 0.0:
            affordable = efficiency_for_energy(saved_j * snr * params.mb_per_nat / backlog_mb)
            efficiency = max(min(affordable, top), backlog_mb / params.mb_per_nat)
            resources.useful_time[device] = emptying_time(params, slot, device, efficiency)
    return resources


@lean_routine
def _wanted_time(
    params: Params, slot: Slot, resources: _Resources, device: int, mu: float
) -> float:
    """Return the share of the frame that a device asks for at a price μ on time.

    Each further second adds w W u / (v ln 2) to the weighted rate while the energy lasts at P_max.
    After that, the same energy is spread over more time, and u − 1 + e⁻ᵘ takes the place of u.
    """
    level, top = mu / (params.weight[device] * params.mb_per_nat), resources.top_efficiency[device]
    if level >= top or not resources.useful_time[device]:
        return 0.0
    efficiency = min(level + math.sqrt(2.0 * level), level + 1.0)
    for _ in range(3):  # Newton's steps, from just above the root.
        fading = -math.expm1(-efficiency)
        efficiency -= (efficiency - fading - level) / fading
    power_w = math.expm1(min(efficiency, top)) / snr_per_w(params, slot, device)
    return min(resources.saved_j[device] / power_w, resources.useful_time[device])


@routine
def _requests(
    params: Params, slot: Slot, resources: _Resources, modes: Floats, mu: float
) -> Floats:
    times = np.zeros(modes.size)
    for device in range(modes.size):
        if modes[device] == OFFLOAD:
            at_no_price = resources.useful_time[device]
            times[device] = _wanted_time(params, slot, resources, device, mu) if mu else at_no_price
    return times


@routine
def _share_time(params: Params, slot: Slot, resources: _Resources, decision: Decision) -> None:
    """Share out the frame by bisection on the price of time.

    Time that no queue needs is given out too, since slower sending saves energy.
    """
    low, high = 0.0, 0.0
    for device in range(slot.gain.size):
        high = max(
            high, params.weight[device] * params.mb_per_nat * resources.top_efficiency[device]
        )
    many, few = _requests(params, slot, resources, decision.mode, low), np.zeros(slot.gain.size)
    for _ in range(_HALVINGS if total(many) > 1.0 else 0):
        middle = 0.5 * (low + high)
        times = _requests(params, slot, resources, decision.mode, middle)
        if total(times) > 1.0:
            low, many = middle, times
        else:
            high, few = middle, times
    share = (1.0 - total(few)) / (total(many) - total(few)) if total(many) else 0.0
    for device in range(slot.gain.size):
        decision.time_share[device] = few[device] + share * (many[device] - few[device])


@routine
def allocate_saved(params: Params, slot: Slot, resources: _Resources, decision: Decision) -> float:
    """Fill in a decision whose modes are set, and return its weighted rate."""
    _share_time(params, slot, resources, decision)
    value = 0.0
    for device in range(slot.gain.size):
        is_local, time = decision.mode[device] == LOCAL, decision.time_share[device]
        decision.frequency_mhz[device] = resources.frequency_mhz[device] if is_local else 0.0
        decision.power_w[device] = 0.0
        if time > 0.0:
            enough = slot.backlog_mb[device] / (params.mb_per_nat * time)
            snr = math.expm1(min(enough, resources.top_efficiency[device]))
            power_w = snr / snr_per_w(params, slot, device)
            decision.power_w[device] = min(power_w, resources.saved_j[device] / time)
        value += params.weight[device] * rate_mb(params, slot, decision, device)
    return value


@jitable
def myopic(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, decision: Decision
) -> None:
    """Start with every device local, and take the best single flip of a mode until none gains."""
    resources = _resources(params, slot)
    while True:
        best, highest = -1, (1.0 + _ROUNDING) * allocate_saved(params, slot, resources, decision)
        for device in range(slot.gain.size):
            flip(decision, device)
            value = allocate_saved(params, slot, resources, decision)
            flip(decision, device)
            if value > highest:
                best, highest = device, value
        if best < 0:
            allocate_saved(params, slot, resources, decision)
            return
        flip(decision, best)


def make_myopic(system: BinaryOffload, options: Any) -> Baseline:
    return Baseline(system, myopic)
