"""IoTFog's traffic, queueing delays and energy."""

from mec_gym.author import (
    Stream,
    between,
    clear,
    fill_exponential,
    fill_poisson,
    fill_uniform,
    fork,
    jitable,
    log2,
    recharge,
    total,
)
from mec_gym.systems.iot_fog.types import DROP, FOG, LOCAL, Decision, Info, Params, Slot


@jitable
def draw(params: Params, stream: Stream, slot: Slot) -> None:
    """One slot's requests, background loads, channels and harvest."""
    fill_uniform(slot.requests_per_s, fork(stream, 0), params.requests_per_s)
    for device in range(slot.load.size):
        slot.requests_per_s[device] *= slot.load[device]
    fill_uniform(slot.device_load, fork(stream, 1), params.device_load)
    slot.fog_load[0] = between(fork(stream, 2), 0, params.fog_load)
    fill_exponential(slot.fading, fork(stream, 3))
    fill_poisson(slot.harvest, fork(stream, 4), params.harvest_cdf, params.packet_j)


@jitable
def local_service_per_s(params: Params, slot: Slot, device: int) -> float:
    """uᴹ (1 - lᴹ)."""
    return params.device_requests_per_s * (1.0 - slot.device_load[device])


@jitable
def local_power_w(params: Params, slot: Slot, device: int) -> float:
    """k f³, where f is the part of the clock that the background load leaves."""
    return params.device_power_w * (1.0 - slot.device_load[device]) ** 3


@jitable
def local_delay_s(params: Params, slot: Slot, device: int, share: float) -> float:
    """Equation (1), an M/M/1 queue."""
    return 1.0 / (local_service_per_s(params, slot, device) - share * slot.requests_per_s[device])


@jitable
def local_j(params: Params, slot: Slot, device: int, share: float) -> float:
    """Equation (2), and nothing when no work is local."""
    if share == 0.0:
        return 0.0
    return local_power_w(params, slot, device) * local_delay_s(params, slot, device, share)


@jitable
def full_drop_cost(params: Params, slot: Slot, device: int) -> float:
    """Equation (3) for a dropped share of 1, weighted by α."""
    return params.drop_cost * slot.requests_per_s[device] * params.slot_s


@jitable
def snr_per_w(params: Params, slot: Slot, device: int, subcarrier: int) -> float:
    """h / (N₀ W)."""
    return params.mean_gain[device] * slot.fading[device, subcarrier] / params.noise_w


@jitable
def subcarrier_bps(params: Params, snr: float) -> float:
    """Equation (4)."""
    return params.subcarrier_hz * log2(1.0 + snr)


@jitable
def sum_radio(params: Params, slot: Slot, decision: Decision) -> None:
    """Fill the slot's rate (5) and transmit power per device."""
    clear(slot.rate_bps)
    clear(slot.radio_w)
    for subcarrier in range(decision.owner.size):
        device, power = int(decision.owner[subcarrier]), decision.power_w[subcarrier]
        slot.tone_bps[subcarrier] = power * snr_per_w(params, slot, device, subcarrier)
        slot.radio_w[device] += power
    # The logarithms vectorise in a loop of their own.
    for subcarrier in range(decision.owner.size):
        slot.tone_bps[subcarrier] = subcarrier_bps(params, slot.tone_bps[subcarrier])
    for subcarrier in range(decision.owner.size):
        slot.rate_bps[int(decision.owner[subcarrier])] += slot.tone_bps[subcarrier]


@jitable
def slot_bits(params: Params, slot: Slot, device: int) -> float:
    """A θ τ: all of a device's input in this slot."""
    return slot.requests_per_s[device] * params.request_bits * params.slot_s


@jitable
def upload_s(params: Params, slot: Slot, device: int, share: float) -> float:
    """Equation (6), after `sum_radio`."""
    bits = share * slot_bits(params, slot, device)
    return bits / slot.rate_bps[device] if bits > 0.0 else 0.0


@jitable
def fog_service_per_s(params: Params, slot: Slot) -> float:
    """uᶠ (1 - lᶠ)."""
    return params.fog_requests_per_s * (1.0 - slot.fog_load[0])


@jitable
def fog_arrivals_per_s(slot: Slot, decision: Decision) -> float:
    """Equation (8)."""
    arrivals = 0.0
    for device in range(slot.battery.size):
        arrivals += decision.shares[device, FOG] * slot.requests_per_s[device]
    return arrivals


@jitable
def fog_delay_s(service: float, arrivals: float) -> float:
    """Equation (9), an M/D/1 queue."""
    return (2.0 * service - arrivals) / (2.0 * service * (service - arrivals))


@jitable
def shared_delay_s(params: Params, slot: Slot, decision: Decision) -> float:
    """The fog node's delay under a decision."""
    return fog_delay_s(fog_service_per_s(params, slot), fog_arrivals_per_s(slot, decision))


@jitable
def device_outcome(
    params: Params, slot: Slot, decision: Decision, device: int, fog_s: float
) -> tuple[float, float, float]:
    """A device's weighted delay (13), its weighted drop cost, and its energy (2) and (7)."""
    local, fog = decision.shares[device, LOCAL], decision.shares[device, FOG]
    sending_s = upload_s(params, slot, device, fog)
    delay = local * local_delay_s(params, slot, device, local) + fog * (sending_s + fog_s)
    dropping = decision.shares[device, DROP] * full_drop_cost(params, slot, device)
    energy = local_j(params, slot, device, local) + slot.radio_w[device] * sending_s
    return params.weight[device] * delay, params.weight[device] * dropping, energy


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """The cost (15) and the batteries (12). `decide` has already summed the radio."""
    fog_s = shared_delay_s(params, slot, decision)
    delay_cost = drop_cost = local = fog = used = spilled = 0.0
    active = requests = dropped = waited = 0.0
    for device in range(slot.battery.size):
        delay, dropping, energy = device_outcome(params, slot, decision, device, fog_s)
        delay_cost += delay
        drop_cost += dropping
        arrived = slot.requests_per_s[device] * params.slot_s
        if arrived > 0.0:
            active += 1.0
            local += decision.shares[device, LOCAL]
            fog += decision.shares[device, FOG]
            requests += arrived
            dropped += arrived * decision.shares[device, DROP]
            waited += arrived * delay / params.weight[device]
        used += energy
        change = slot.harvest[device] - energy
        spilled += recharge(slot.battery, device, change, params.battery_capacity_j)
    delay_s = waited / (requests - dropped) if requests > dropped else 0.0
    drop_ratio = dropped / requests if requests > 0.0 else 0.0
    return Info(
        objective=delay_cost + drop_cost,
        score=delay_cost + drop_cost,
        delay_cost=delay_cost,
        drop_cost=drop_cost,
        local_share=local / max(active, 1.0),
        fog_share=fog / max(active, 1.0),
        dropped_share=max(active - local - fog, 0.0) / max(active, 1.0),
        harvested_j=total(slot.harvest),
        used_j=used,
        bought_j=0.0,
        spilled_j=spilled,
        stored_j=total(slot.battery),
        active_devices=active,
        requests=requests,
        served_requests=requests - dropped,
        delay_s=delay_s,
        drop_ratio=drop_ratio,
    )
