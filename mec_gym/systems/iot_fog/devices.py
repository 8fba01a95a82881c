"""Each device's own part of IoTFog's `info`."""

from mec_gym.author import jitable
from mec_gym.systems.iot_fog.dynamics import device_outcome, shared_delay_s
from mec_gym.systems.iot_fog.types import DROP, FOG, LOCAL, Decision, DeviceInfo, Params, Slot


@jitable
def report_devices(params: Params, slot: Slot, decision: Decision, own: DeviceInfo) -> None:
    fog_s = shared_delay_s(params, slot, decision)
    for device in range(slot.battery.size):
        delay, dropping, energy = device_outcome(params, slot, decision, device, fog_s)
        own.objective[device] = delay + dropping
        own.delay_cost[device], own.drop_cost[device] = delay, dropping
        own.harvested_j[device], own.stored_j[device] = slot.harvest[device], slot.battery[device]
        own.used_j[device] = energy
        arrived = slot.requests_per_s[device] * params.slot_s
        if arrived > 0.0:
            own.active_devices[device], own.requests[device] = 1.0, arrived
            own.local_share[device] = decision.shares[device, LOCAL]
            own.fog_share[device] = decision.shares[device, FOG]
            own.dropped_share[device] = decision.shares[device, DROP]
            own.drop_ratio[device] = arrived * decision.shares[device, DROP]
            own.served_requests[device] = arrived - own.drop_ratio[device]
            own.delay_s[device] = arrived * delay / params.weight[device]
