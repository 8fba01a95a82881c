"""Each device's own part of EnergyBudget's `info`. The servers' energy belongs to no device."""

from mec_gym.author import jitable
from mec_gym.systems.energy_budget.dynamics import device_latencies_s, has_task
from mec_gym.systems.energy_budget.types import Decision, DeviceInfo, Params, Slot


@jitable
def report_devices(params: Params, slot: Slot, decision: Decision, own: DeviceInfo) -> None:
    for device in range(slot.task_mb.size):
        processing, communication = device_latencies_s(params, slot, decision, device)
        own.processing_s[device], own.communication_s[device] = processing, communication
        own.objective[device] = own.latency_s[device] = processing + communication
        own.tasks[device] = has_task(slot, device)
