"""SingleDevice's traffic, delay and energy.

A task's pace is the reciprocal of its delay. The pace fixes the CPU clock of a local run and the
transmit power of an offload, so one set of functions serves both modes.
"""

import math

from mec_gym.author import (
    Stream,
    TaskList,
    add_task,
    efficiency_for_energy,
    jitable,
    log,
    recharge,
    uniform,
)
from mec_gym.systems.single_device.types import DROP, LOCAL, OFFLOAD, Decision, Info, Params, Slot


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's task, channel gain and harvest."""
    slot.task[0] = uniform(stream, 0) < params.task_probability * slot.load[0]
    slot.gain[0] = -params.mean_gain * log(uniform(stream, 1))
    slot.harvest[0] = params.most_harvest_j * uniform(stream, 2)


@jitable
def snr_per_w(params: Params, slot: Slot) -> float:
    """Return the signal-to-noise ratio per watt of transmit power, h / σ."""
    return slot.gain[0] / params.noise_w


@jitable
def power_w(params: Params, slot: Slot, pace: float) -> float:
    """Return the transmit power p at which the rate ω log₂(1 + h p / σ) gives this pace."""
    return math.expm1(params.task_nats_per_hz * pace) / snr_per_w(params, slot)


@jitable
def pace_of(params: Params, slot: Slot, mode: int, decision: Decision) -> float:
    """Return a decision's pace: f / W for a local run, or the link's rate over L for an offload."""
    if mode == LOCAL:
        return decision.frequency_ghz[0] / params.task_gcycles
    return math.log1p(snr_per_w(params, slot) * decision.power_w[0]) / params.task_nats_per_hz


@jitable
def energy_j(params: Params, slot: Slot, mode: int, pace: float) -> float:
    """Return a task's energy: κ W f² for a local run, or power times delay for an offload."""
    if mode == LOCAL:
        return params.j_per_squared_ghz * (params.task_gcycles * pace) ** 2
    return power_w(params, slot, pace) / pace


@jitable
def top_pace(params: Params, slot: Slot, mode: int, most_j: float) -> float:
    """Return a mode's highest pace within f_max or p_max that takes at most `most_j` of energy."""
    if mode == LOCAL:
        affordable_ghz = math.sqrt(most_j / params.j_per_squared_ghz)
        return min(affordable_ghz, params.max_frequency_ghz) / params.task_gcycles
    top_snr = snr_per_w(params, slot) * params.max_power_w
    efficiency = math.log1p(top_snr)
    ratio = most_j * snr_per_w(params, slot) / params.task_nats_per_hz
    if ratio * efficiency < top_snr:
        efficiency = min(efficiency_for_energy(ratio), efficiency)
    return efficiency / params.task_nats_per_hz


@jitable
def usable_j(params: Params, slot: Slot) -> float:
    """Return the most energy that the device may use in this slot, min(B, E_max)."""
    return min(slot.battery[0], params.max_discharge_j)


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Run or drop the task, and update the battery: B′ = B − E + e."""
    mode, delay_s, used_j = int(decision.mode[0]), 0.0, 0.0
    if mode != DROP:
        pace = pace_of(params, slot, mode, decision)
        delay_s = 1.0 / pace
        used_j = min(energy_j(params, slot, mode, pace), slot.battery[0])
    dropped = slot.task[0] * (mode == DROP)
    change_j = decision.store_j[0] - used_j
    overflow_j = recharge(slot.battery, 0, change_j, params.battery_capacity_j)
    objective = delay_s + dropped * params.drop_cost_s
    return Info(
        objective=objective,
        score=objective,
        delay_s=delay_s,
        local_tasks=1.0 * (mode == LOCAL),
        offloaded_tasks=1.0 * (mode == OFFLOAD),
        dropped_tasks=dropped,
        harvested_j=slot.harvest[0],
        used_j=used_j,
        bought_j=0.0,
        spilled_j=slot.harvest[0] - decision.store_j[0] + overflow_j,
        stored_j=slot.battery[0],
        tasks=slot.task[0],
        completed_tasks=slot.task[0] - dropped,
        drop_ratio=dropped,
    )


@jitable
def report_tasks(params: Params, slot: Slot, decision: Decision, tasks: TaskList) -> None:
    """Report the slot's task, if it has one."""
    if slot.task[0]:
        mode = int(decision.mode[0])
        delay_s = params.deadline_s if mode == DROP else 1.0 / pace_of(params, slot, mode, decision)
        add_task(tasks, 0, 0, 1e-6 * params.task_bits, mode, delay_s, mode == DROP)
