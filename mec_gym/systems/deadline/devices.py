"""Each device's own part of Deadline's `info`."""

from mec_gym.author import jitable, unsigned
from mec_gym.systems.deadline.dynamics import compute_j, drop_cost, left_mb, transmit_j, work_done
from mec_gym.systems.deadline.types import (
    COMPLETED,
    DROPPED,
    LOCAL,
    PROCESSOR,
    UPLINK,
    Decision,
    DeviceInfo,
    Params,
    Slot,
)


@jitable
def report_devices(params: Params, slot: Slot, decision: Decision, own: DeviceInfo) -> None:
    for task in range(int(slot.listed[0])):
        device, is_completed = unsigned(slot.owner[task]), slot.queue[task] == COMPLETED
        own.completed_tasks[device] += is_completed
        own.dropped_tasks[device] += slot.queue[task] == DROPPED
        own.cost_per_task[device] += is_completed * slot.age[task]
        own.backlog_mb[device] += left_mb(slot, task)
    for device in range(slot.task_mb.size):
        dropped, delay_slots = own.dropped_tasks[device], own.cost_per_task[device]
        own.objective[device] = slot.accrued[device]
        own.cost_per_task[device] = delay_slots + dropped * drop_cost(params)
        own.delay_s[device], own.drop_ratio[device] = delay_slots * params.slot_s, dropped
        own.tasks[device] = own.completed_tasks[device] + dropped
        has_task = slot.task_mb[device] > 0.0
        own.arrived_tasks[device] = has_task
        own.offloaded_tasks[device] = has_task & (decision.node[device] != LOCAL)
        own.compute_j[device] = compute_j(params, device, work_done(slot, PROCESSOR, device))
        own.transmit_j[device] = transmit_j(params, slot, device, work_done(slot, UPLINK, device))
        own.used_j[device] = own.bought_j[device] = own.compute_j[device] + own.transmit_j[device]
