"""Each device's own part of BinaryOffload's `info`."""

from mec_gym.author import jitable
from mec_gym.systems.binary_offload.dynamics import energy_j
from mec_gym.systems.binary_offload.types import Decision, DeviceInfo, Params, Slot


@jitable
def report_devices(params: Params, slot: Slot, decision: Decision, own: DeviceInfo) -> None:
    for device in range(slot.gain.size):
        weight, used_j = params.weight[device], energy_j(params, decision, device)
        balance = slot.balance[device]
        overspend = max(balance, 0.0) - max(balance - used_j + params.budget, 0.0)
        own.objective[device] = weight * slot.served_mb[device]
        own.device_penalty[device] = -params.overspend_penalty * weight * overspend
        own.backlog_mb[device] = slot.backlog_mb[device]
        own.served_mb[device] = slot.served_mb[device]
        own.offloading_devices[device] = decision.mode[device]
        own.used_j[device] = own.bought_j[device] = used_j
