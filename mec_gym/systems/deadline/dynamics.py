"""Deadline's traffic, queues, costs and energy.

The loops over the tasks multiply by conditions and do not branch on them, since the computer that
runs them could not predict those branches.
"""

import numpy as np

from mec_gym.author import (
    TOLERANCE,
    Stream,
    TaskList,
    add_task,
    clear,
    fill_uniform,
    fits,
    fork,
    jitable,
    total,
    uniform,
    unsigned,
)
from mec_gym.systems.deadline.types import (
    COMPLETED,
    DROPPED,
    FIRST_EDGE,
    LOCAL,
    PROCESSOR,
    UPLINK,
    Decision,
    Info,
    Params,
    Slot,
)

_GIGA_CUBED = 1e27  # The energy κ f² of a cycle is wanted for gigacycles at a clock in GHz.
_LEAST_MBPS = 1e-100  # This takes the place of a rate of zero in a division.


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """Draw one slot's tasks, their densities and the uplink rates."""
    arrivals = fork(stream, 0)
    fill_uniform(slot.task_mb, fork(stream, 1), params.task_mb)
    for device in range(slot.task_mb.size):
        chance = params.task_probability[device] * slot.load[device]
        slot.task_mb[device] *= uniform(arrivals, device) < chance
    fill_uniform(slot.gcycles_per_mb, fork(stream, 2), params.gcycles_per_mb)
    fill_uniform(slot.uplink_mbps, fork(stream, 3), params.uplink_mbps)


@jitable
def slots_for(params: Params, work: float, per_second: float) -> float:
    """Return ⌈s / v⌉, the slots that some work takes at a speed. Rounding errors add none."""
    return max(np.ceil(work / (per_second * params.slot_s) - TOLERANCE), 1.0)


@jitable
def drop_cost(params: Params) -> float:
    """Return the whole cost of a dropped task, in slots."""
    return params.drop_factor * params.deadline_slots


@jitable
def _share_capacity(params: Params, slot: Slot) -> None:
    """Write each edge's load B, and the work that each queue's head can get in this slot."""
    devices = slot.task_mb.size
    for edge in range(slot.edge_load.size):
        active = 0
        for device in range(devices):
            active += slot.edge_mb[device, edge] > 0.0
        slot.edge_load[edge] = active
        share = params.edge_ghz[edge] * params.slot_s / max(active, 1)
        for device in range(devices):
            slot.capacity[FIRST_EDGE + edge, device] = share
    for device in range(devices):
        slot.capacity[PROCESSOR, device] = params.device_ghz[device] * params.slot_s
        slot.capacity[UPLINK, device] = slot.uplink_mbps[device] * params.slot_s


@jitable
def _remove_ended(slot: Slot) -> None:
    """Remove the tasks that ended in the slot before from the list."""
    kept = 0
    for task in range(int(slot.listed[0])):
        place, is_waiting = unsigned(kept), slot.queue[task] >= PROCESSOR
        slot.owner[place], slot.node[place] = slot.owner[task], slot.node[task]
        slot.queue[place], slot.age[place] = slot.queue[task], slot.age[task]
        slot.size_mb[place], slot.gcycles[place] = slot.size_mb[task], slot.gcycles[task]
        slot.work_left[place] = slot.work_left[task]
        kept += is_waiting
    slot.listed[0] = kept


@jitable
def _admit(slot: Slot, decision: Decision) -> tuple[int, int]:
    """Append the new tasks to the list. Return their number, and that of the offloaded ones."""
    first = end = int(slot.listed[0])
    for device in range(slot.task_mb.size):
        slot.owner[unsigned(end)] = device
        end += slot.task_mb[device] > 0.0
    offloaded = 0
    for task in range(unsigned(first), unsigned(end)):
        device = unsigned(slot.owner[task])
        size_mb, is_sent = slot.task_mb[device], decision.node[device] != LOCAL
        gcycles = size_mb * slot.gcycles_per_mb[device]
        slot.node[task], slot.age[task] = decision.node[device], 0.0
        slot.size_mb[task], slot.gcycles[task] = size_mb, gcycles
        slot.queue[task] = UPLINK if is_sent else PROCESSOR
        slot.work_left[task] = size_mb if is_sent else gcycles
        offloaded += is_sent
    slot.listed[0] = end
    return end - first, offloaded


@jitable
def compute_j(params: Params, device: int, gcycles: float) -> float:
    """Return the energy of running some cycles on a device's own processor."""
    return params.capacitance * _GIGA_CUBED * params.device_ghz[device] ** 2 * gcycles


@jitable
def transmit_j(params: Params, slot: Slot, device: int, sent_mb: float) -> float:
    """Return the energy of sending some data at a device's present rate."""
    return params.transmit_w * sent_mb / max(slot.uplink_mbps[device], _LEAST_MBPS)


@jitable
def work_done(slot: Slot, queue: int, device: int) -> float:
    """Return the work that one of a device's queues has done in the slot that was just played."""
    return max(-slot.capacity[queue, device], 0.0)


@jitable
def left_mb(slot: Slot, task: int) -> float:
    """Return the data that a task has left to send or to process in its queue."""
    queue, work = slot.queue[task], slot.work_left[task]
    to_process_mb = slot.size_mb[task] * work / slot.gcycles[task]
    return (queue == UPLINK) * work + ((queue == PROCESSOR) | (queue >= FIRST_EDGE)) * to_process_mb


@jitable
def _serve(params: Params, slot: Slot) -> tuple[float, float]:
    """Serve each queue's head, and move or drop tasks. Return the energy to compute and to send.

    A queue's head is its first task in the list, and it leaves no capacity to the others. A task
    whose upload ends in its last slot still joins its edge, where it gets no work and is dropped.
    """
    computing_j = sending_j = 0.0
    for task in range(int(slot.listed[0])):
        device, queue = unsigned(slot.owner[task]), slot.queue[task]
        age, work = slot.age[task] + 1.0, slot.work_left[task]
        offered = slot.capacity[unsigned(queue), device]
        capacity = max(offered, 0.0) * (age <= params.deadline_slots)
        done, leaves, is_uplink = min(work, capacity), fits(work, capacity), queue == UPLINK
        slot.capacity[unsigned(queue), device] = min(offered, -done)
        # A task that leaves the uplink goes on to its edge's queue. Any other is then completed.
        onward = COMPLETED + is_uplink * (FIRST_EDGE + slot.node[task] - 1.0 - COMPLETED)
        staying = DROPPED if age >= params.deadline_slots else queue
        slot.age[task], slot.queue[task] = age, leaves * onward + (not leaves) * staying
        slot.work_left[task] = leaves * is_uplink * slot.gcycles[task] + (not leaves) * (
            work - done
        )
        computing_j += compute_j(params, device, done * (queue == PROCESSOR))
        sending_j += transmit_j(params, slot, device, done * is_uplink)
    return computing_j, sending_j


@jitable
def _measure_queues(params: Params, slot: Slot) -> float:
    """Write each device's two waits and its data at each edge. Return the total backlog in Mb."""
    clear(slot.local_wait)
    clear(slot.uplink_wait)
    entries, backlog_mb = slot.edge_mb.flat, 0.0
    for entry in range(slot.edge_mb.size):
        entries[entry] = 0.0
    for task in range(int(slot.listed[0])):
        device, queue, work = unsigned(slot.owner[task]), slot.queue[task], slot.work_left[task]
        is_local, is_uplink, is_at_edge = queue == PROCESSOR, queue == UPLINK, queue >= FIRST_EDGE
        speed = is_uplink * slot.uplink_mbps[device] + (not is_uplink) * params.device_ghz[device]
        slots_left = params.deadline_slots - slot.age[task]
        slots = min(slots_for(params, work, speed), slots_left)
        slot.local_wait[device] += is_local * min(slots, slots_left - slot.local_wait[device])
        slot.uplink_wait[device] += is_uplink * min(slots, slots_left - slot.uplink_wait[device])
        task_mb = left_mb(slot, task)
        slot.edge_mb[device, unsigned(max(queue - FIRST_EDGE, 0.0))] += is_at_edge * task_mb
        backlog_mb += task_mb
    return backlog_mb


@jitable
def _charge(params: Params, slot: Slot) -> tuple[float, float, float]:
    """Charge each device 1 for each of its tasks, and for a dropped one the rest of its cost.

    Return the numbers of completed and of dropped tasks, and the sum of the completed ones' delays.
    """
    clear(slot.accrued)
    completed = dropped = delay_slots = 0.0
    for task in range(int(slot.listed[0])):
        is_completed, is_dropped = slot.queue[task] == COMPLETED, slot.queue[task] == DROPPED
        cost = 1.0 + is_dropped * (drop_cost(params) - slot.age[task])
        slot.accrued[unsigned(slot.owner[task])] += cost
        completed, dropped = completed + is_completed, dropped + is_dropped
        delay_slots += is_completed * slot.age[task]
    return completed, dropped, delay_slots


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Queue the new tasks, serve the head of every queue, and drop the tasks whose time is up."""
    _share_capacity(params, slot)
    _remove_ended(slot)
    arrived, offloaded = _admit(slot, decision)
    computing_j, sending_j = _serve(params, slot)
    backlog_mb = _measure_queues(params, slot)
    completed, dropped, delay_slots = _charge(params, slot)
    objective, ended = total(slot.accrued), completed + dropped
    return Info(
        objective=objective,
        score=objective,
        cost_per_task=(delay_slots + dropped * drop_cost(params)) / max(ended, 1.0),
        delay_s=delay_slots * params.slot_s / max(completed, 1.0),
        drop_ratio=dropped / max(ended, 1.0),
        tasks=ended,
        completed_tasks=completed,
        dropped_tasks=dropped,
        arrived_tasks=1.0 * arrived,
        offloaded_tasks=1.0 * offloaded,
        backlog_mb=backlog_mb,
        compute_j=computing_j,
        transmit_j=sending_j,
        harvested_j=0.0,
        used_j=computing_j + sending_j,
        bought_j=computing_j + sending_j,
        spilled_j=0.0,
        stored_j=0.0,
    )


@jitable
def report_tasks(params: Params, slot: Slot, decision: Decision, tasks: TaskList) -> None:
    """Report the tasks that ended in this slot, which are still in the list."""
    for task in range(int(slot.listed[0])):
        age, queue = slot.age[task], slot.queue[task]
        if queue in (COMPLETED, DROPPED):
            delay_s = min(age, params.deadline_slots) * params.slot_s
            size_mb, node = slot.size_mb[task], slot.node[task]
            add_task(tasks, slot.owner[task], age - 1.0, size_mb, node, delay_s, queue == DROPPED)
