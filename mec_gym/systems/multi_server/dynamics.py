"""MultiServer's traffic, energy and costs."""

import math

from mec_gym.author import (
    Stream,
    TaskList,
    add_task,
    fill_poisson,
    fill_uniform,
    fork,
    jitable,
    recharge,
    total,
    uniform,
)
from mec_gym.systems.multi_server.types import LOCAL, Decision, Info, Params, Slot


@jitable
def path_gain(params: Params, distance_m: float) -> float:
    """Return the channel gain at a distance, by equation (7) without fading.

    The paper's exponent of 4 is a special case, which avoids a call to `pow`.
    """
    ratio, exponent = params.reference_m / distance_m, params.path_loss_exponent
    return params.reference_gain * ((ratio * ratio) ** 2 if exponent == 4.0 else ratio**exponent)


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's tasks, channel gains, prices and harvest."""
    arrivals, fades, gains = fork(stream, 0), fork(stream, 1), slot.gain.flat
    for device in range(slot.task.size):
        chance = params.task_probability[device] * slot.load[device]
        slot.task[device] = uniform(arrivals, device) < chance
    fill_uniform(slot.gain, fork(stream, 2), params.distance_m)
    for link in range(slot.gain.size):
        gains[link] = path_gain(params, gains[link])
        if params.fading:
            gains[link] *= -math.log(uniform(fades, link))
    fill_uniform(slot.price, fork(stream, 3), params.price_per_bit)
    fill_poisson(slot.harvest, fork(stream, 4), params.harvest_cdf, params.packet_j)


@jitable
def offload_j(params: Params, device: int, gain: float) -> float:
    """Return the energy to send a task at the least power that meets the deadline.

    It follows equations (8) to (12), and is infinite if even the greatest power is too low.
    """
    power_w = params.deadline_snr[device] * params.noise_w / gain
    if power_w >= params.transmit_w[0]:
        return power_w * params.deadline_s if power_w <= params.transmit_w[1] else math.inf
    rate = params.bandwidth_hz * math.log2(1.0 + gain * params.transmit_w[0] / params.noise_w)
    return params.transmit_w[0] * params.task_bits[device] / rate


@jitable
def option_j(params: Params, slot: Slot, device: int, option: int) -> float:
    """Return the battery energy that a device's task takes under an option."""
    if option == LOCAL:
        return params.local_j[device]
    if option <= slot.price.size:
        return offload_j(params, device, slot.gain[device, option - 1])
    return 0.0


@jitable
def option_cost(params: Params, slot: Slot, device: int, option: int) -> float:
    """Return the cost of a device's task under an option, by equation (18)."""
    if option == LOCAL:
        return 0.0
    if option <= slot.price.size:
        return slot.price[option - 1] * params.task_bits[device]
    return params.drop_cost


@jitable
def task_delay_s(params: Params, option: int, energy_j: float) -> float:
    """Return a task's delay, given the energy that its option takes.

    A task that runs takes until its deadline, unless even the least power sends it sooner. A
    dropped task takes no energy, so its delay is zero.
    """
    if option == LOCAL:
        return params.deadline_s
    return min(energy_j / params.transmit_w[0], params.deadline_s)


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Pay for each task, and update the batteries by equation (16)."""
    local = dropped = offload_cost = used = spilled = waited = 0.0
    for device in range(slot.task.size):
        option, energy = int(decision.option[device]), 0.0
        if slot.task[device]:
            energy = min(option_j(params, slot, device, option), slot.battery[device])
            local += option == LOCAL
            dropped += option > slot.price.size
            offload_cost += option_cost(params, slot, device, option) * (option <= slot.price.size)
            waited += task_delay_s(params, option, energy)
        used += energy
        change = slot.harvest[device] - energy
        spilled += recharge(slot.battery, device, change, params.battery_capacity_j)
    objective, tasks = offload_cost + dropped * params.drop_cost, total(slot.task)
    return Info(
        objective=objective,
        score=objective,
        offload_cost=offload_cost,
        drop_cost=dropped * params.drop_cost,
        local_tasks=local,
        offloaded_tasks=tasks - local - dropped,
        dropped_tasks=dropped,
        harvested_j=total(slot.harvest),
        used_j=used,
        bought_j=0.0,
        spilled_j=spilled,
        stored_j=total(slot.battery),
        tasks=tasks,
        completed_tasks=tasks - dropped,
        delay_s=waited / max(tasks - dropped, 1.0),
        drop_ratio=dropped / max(tasks, 1.0),
    )


@jitable
def report_tasks(params: Params, slot: Slot, decision: Decision, tasks: TaskList) -> None:
    """Report each task of the slot."""
    for device in range(slot.task.size):
        if slot.task[device]:
            option, size_mb = int(decision.option[device]), 1e-6 * params.task_bits[device]
            delay_s = task_delay_s(params, option, option_j(params, slot, device, option))
            dropped = option > slot.price.size
            add_task(
                tasks,
                device,
                0,
                size_mb,
                option,
                params.deadline_s if dropped else delay_s,
                dropped,
            )
