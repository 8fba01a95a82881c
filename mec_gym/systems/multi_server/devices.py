"""Each device's own part of MultiServer's `info`."""

from mec_gym.author import jitable
from mec_gym.systems.multi_server.dynamics import option_cost, option_j, task_delay_s
from mec_gym.systems.multi_server.types import LOCAL, Decision, DeviceInfo, Params, Slot


@jitable
def report_devices(params: Params, slot: Slot, decision: Decision, own: DeviceInfo) -> None:
    for device in range(slot.task.size):
        option, tasks = int(decision.option[device]), slot.task[device]
        cost = tasks * option_cost(params, slot, device, option)
        local, dropped = tasks * (option == LOCAL), tasks * (option > slot.price.size)
        own.objective[device] = cost
        own.offload_cost[device], own.drop_cost[device] = cost * (1.0 - dropped), cost * dropped
        own.tasks[device], own.completed_tasks[device] = tasks, tasks - dropped
        own.local_tasks[device], own.offloaded_tasks[device] = local, tasks - local - dropped
        own.dropped_tasks[device] = own.drop_ratio[device] = dropped
        if tasks:
            own.used_j[device] = option_j(params, slot, device, option)
            own.delay_s[device] = task_delay_s(params, option, own.used_j[device])
        own.harvested_j[device], own.stored_j[device] = slot.harvest[device], slot.battery[device]
