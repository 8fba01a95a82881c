"""EnergyBudget's traffic, latency and bill.

By the paper's Lemma 1, a device's share of a resource is its weight divided by the sum of the
weights of that resource's users. The device's latency there is then its weight times that sum,
divided by the resource's capacity.
"""

import math

from mec_gym.author import (
    Floats,
    Stream,
    TaskList,
    add_task,
    clear,
    fill_uniform,
    fork,
    jitable,
    normal,
    pay,
    total,
    unsigned,
)
from mec_gym.systems.energy_budget.types import Decision, Info, Params, Slot

MWH_PER_WATT_SLOT = 1e-6
_J_PER_WATT_SLOT = 3600.0
_PEAK_HOUR = 17.0


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's tasks, channels and price. The price is a daily trend plus noise."""
    fill_uniform(slot.task_mcycles, fork(stream, 0), params.task_mcycles)
    fill_uniform(slot.task_mb, fork(stream, 1), params.task_mb)
    daily = 1.0 + params.daily_swing * math.cos(math.pi * (slot.hour[0] - _PEAK_HOUR) / 12.0)
    for device in range(slot.load.size):
        slot.task_mcycles[device] *= daily * slot.load[device]
        slot.task_mb[device] *= daily * slot.load[device]
    fill_uniform(slot.efficiency, fork(stream, 2), params.access_bps_per_hz)
    periods = params.price_trend.size
    trend = params.price_trend[int(slot.hour[0] * periods / 24.0 + 1e-6) % periods]
    slot.price[0] = trend + params.price_deviation * normal(fork(stream, 3), 0)


@jitable
def access_weight(slot: Slot, device: int, station: int) -> float:
    """Return a device's weight on a station's access link, √(d / h), from equation (16)."""
    return math.sqrt(slot.task_mb[device] / slot.efficiency[device, station])


@jitable
def fronthaul_weight(slot: Slot, device: int) -> float:
    """Return a device's weight on a fronthaul link, √d, from equation (17).

    The link's spectral efficiency is counted in its capacity instead.
    """
    return math.sqrt(slot.task_mb[device])


@jitable
def server_weight(params: Params, slot: Slot, device: int, server: int) -> float:
    """Return a device's weight on a server, √(f / σ), from equation (15)."""
    return math.sqrt(slot.task_mcycles[device]) * params.root_unsuitability[device, server]


@jitable
def speed_mcycles_per_s(params: Params, server: int, frequency_ghz: float) -> float:
    """Return a server's capacity, which is its number of cores times its clock."""
    return 1e3 * params.cores[server] * frequency_ghz


@jitable
def power_w(params: Params, server: int, frequency_ghz: float) -> float:
    """Return a server's power, which is its number of cores times a core's power g(ω)."""
    curve = params.quadratic
    watts = (curve[server, 0] * frequency_ghz + curve[server, 1]) * frequency_ghz + curve[server, 2]
    for hinge in range(len(params.hinges)):
        watts += params.hinges[hinge, 1] * max(frequency_ghz - params.hinges[hinge, 0], 0.0)
    return params.cores[server] * watts


@jitable
def sum_weights(params: Params, slot: Slot, decision: Decision) -> None:
    """Write into the slot the sum of the devices' weights on each link and each server."""
    clear(slot.access_sum)
    clear(slot.fronthaul_sum)
    clear(slot.server_sum)
    for device in range(decision.station.size):
        station, server = unsigned(decision.station[device]), unsigned(decision.server[device])
        slot.access_sum[station] += access_weight(slot, device, station)
        slot.fronthaul_sum[station] += fronthaul_weight(slot, device)
        slot.server_sum[server] += server_weight(params, slot, device, server)


@jitable
def latencies_s(params: Params, slot: Slot, decision: Decision) -> tuple[float, float]:
    """Return the total processing latency (18) and the total communication latency (19).

    Call `sum_weights` first.
    """
    processing = communication = 0.0
    for server in range(slot.server_sum.size):
        speed = speed_mcycles_per_s(params, server, decision.frequency_ghz[server])
        processing += slot.server_sum[server] ** 2 / speed
    for station in range(slot.access_sum.size):
        communication += slot.access_sum[station] ** 2 / params.access_mhz[station]
        communication += slot.fronthaul_sum[station] ** 2 / params.fronthaul_mbps[station]
    return processing, communication


@jitable
def _divide_by_capacities(params: Params, slot: Slot, decision: Decision) -> None:
    """Turn each resource's sum of weights into its latency per unit of a user's weight."""
    for server in range(slot.server_sum.size):
        speed = speed_mcycles_per_s(params, server, decision.frequency_ghz[server])
        slot.server_sum[server] /= speed
    for station in range(slot.access_sum.size):
        slot.access_sum[station] /= params.access_mhz[station]
        slot.fronthaul_sum[station] /= params.fronthaul_mbps[station]


@jitable
def device_latencies_s(
    params: Params, slot: Slot, decision: Decision, device: int
) -> tuple[float, float]:
    """Return one device's processing latency (7) and its communication latency (9) and (10).

    The slot must be one that `advance` has played.
    """
    station, server = unsigned(decision.station[device]), unsigned(decision.server[device])
    access = access_weight(slot, device, station) * slot.access_sum[station]
    return (
        server_weight(params, slot, device, server) * slot.server_sum[server],
        access + fronthaul_weight(slot, device) * slot.fronthaul_sum[station],
    )


@jitable
def has_task(slot: Slot, device: int) -> bool:
    return slot.task_mb[device] + slot.task_mcycles[device] > 0.0


@jitable
def total_power_w(params: Params, frequency_ghz: Floats) -> float:
    """Return the total power of all servers at these clocks."""
    watts = 0.0
    for server in range(frequency_ghz.size):
        watts += power_w(params, server, frequency_ghz[server])
    return watts


@jitable
def bill(params: Params, slot: Slot, frequency_ghz: Floats) -> float:
    """Return the slot's electricity bill in dollars, by equation (13)."""
    return slot.price[0] * total_power_w(params, frequency_ghz) * MWH_PER_WATT_SLOT


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Return the slot's total latency, bill and energy, and book the bill against the budget."""
    sum_weights(params, slot, decision)
    processing, communication = latencies_s(params, slot, decision)
    _divide_by_capacities(params, slot, decision)
    watts = total_power_w(params, decision.frequency_ghz)
    paid = bill(params, slot, decision.frequency_ghz)
    objective, tasks = processing + communication, 0
    for device in range(slot.task_mb.size):
        tasks += has_task(slot, device)
    return Info(
        objective=objective,
        score=objective + params.overspend_penalty * pay(slot.balance, paid, params.budget),
        cost=paid,
        processing_s=processing,
        communication_s=communication,
        frequency_ghz=total(decision.frequency_ghz) / decision.frequency_ghz.size,
        harvested_j=0.0,
        used_j=watts * _J_PER_WATT_SLOT,
        bought_j=watts * _J_PER_WATT_SLOT,
        spilled_j=0.0,
        stored_j=0.0,
        tasks=1.0 * tasks,
        latency_s=objective / max(tasks, 1),
    )


@jitable
def report_tasks(params: Params, slot: Slot, decision: Decision, tasks: TaskList) -> None:
    """Report each task of the slot, with its server as the node. None is dropped."""
    for device in range(slot.task_mb.size):
        if has_task(slot, device):
            processing, communication = device_latencies_s(params, slot, decision, device)
            delay_s = communication + processing
            add_task(
                tasks, device, 0, slot.task_mb[device], decision.server[device], delay_s, False
            )
