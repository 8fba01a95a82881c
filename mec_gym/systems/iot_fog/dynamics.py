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
    """Draw one slot's request rates, background loads, fading and harvest."""
    fill_uniform(slot.requests_per_s, fork(stream, 0), params.requests_per_s)
    for device in range(slot.load.size):
        slot.requests_per_s[device] *= slot.load[device]
    fill_uniform(slot.device_load, fork(stream, 1), params.device_load)
    slot.fog_load[0] = between(fork(stream, 2), 0, params.fog_load)
    fill_exponential(slot.fading, fork(stream, 3))
    fill_poisson(slot.harvest, fork(stream, 4), params.harvest_cdf, params.packet_j)


@jitable
def local_service_per_s(params: Params, slot: Slot, device: int) -> float:
    """Return the service rate that a device's background load leaves, uᴹ (1 - lᴹ)."""
    return params.device_requests_per_s * (1.0 - slot.device_load[device])


@jitable
def local_power_w(params: Params, slot: Slot, device: int) -> float:
    """Return a device's CPU power k f³, where f is the clock that its background load leaves."""
    return params.device_power_w * (1.0 - slot.device_load[device]) ** 3


@jitable
def local_delay_s(params: Params, slot: Slot, device: int, share: float) -> float:
    """Return the mean delay in a device's M/M/1 queue, by equation (1)."""
    return 1.0 / (local_service_per_s(params, slot, device) - share * slot.requests_per_s[device])


@jitable
def local_j(params: Params, slot: Slot, device: int, share: float) -> float:
    """Return the energy of a device's local work by equation (2), or zero if it has none."""
    if share == 0.0:
        return 0.0
    return local_power_w(params, slot, device) * local_delay_s(params, slot, device, share)


@jitable
def full_drop_cost(params: Params, slot: Slot, device: int) -> float:
    """Return the cost of dropping all of a device's requests: equation (3), weighted by α."""
    return params.drop_cost * slot.requests_per_s[device] * params.slot_s


@jitable
def snr_per_w(params: Params, slot: Slot, device: int, subcarrier: int) -> float:
    """Return a device's signal-to-noise ratio per watt on a subcarrier, h / (N₀ W)."""
    return params.mean_gain[device] * slot.fading[device, subcarrier] / params.noise_w


@jitable
def subcarrier_bps(params: Params, snr: float) -> float:
    """Return a subcarrier's rate at a signal-to-noise ratio, by equation (4)."""
    return params.subcarrier_hz * log2(1.0 + snr)


@jitable
def sum_radio(params: Params, slot: Slot, decision: Decision) -> None:
    """Write into the slot each device's uplink rate (5) and total transmit power."""
    clear(slot.rate_bps)
    clear(slot.radio_w)
    for subcarrier in range(decision.owner.size):
        device, power = int(decision.owner[subcarrier]), decision.power_w[subcarrier]
        slot.tone_bps[subcarrier] = power * snr_per_w(params, slot, device, subcarrier)
        slot.radio_w[device] += power
    # The compiler can vectorise the logarithms if they have a loop of their own.
    for subcarrier in range(decision.owner.size):
        slot.tone_bps[subcarrier] = subcarrier_bps(params, slot.tone_bps[subcarrier])
    for subcarrier in range(decision.owner.size):
        slot.rate_bps[int(decision.owner[subcarrier])] += slot.tone_bps[subcarrier]


@jitable
def slot_bits(params: Params, slot: Slot, device: int) -> float:
    """Return the size of all the requests that reach a device in this slot, A θ τ."""
    return slot.requests_per_s[device] * params.request_bits * params.slot_s


@jitable
def upload_s(params: Params, slot: Slot, device: int, share: float) -> float:
    """Return the time to send this share of the requests, by equation (6).

    Call `sum_radio` first.
    """
    bits = share * slot_bits(params, slot, device)
    return bits / slot.rate_bps[device] if bits > 0.0 else 0.0


@jitable
def fog_service_per_s(params: Params, slot: Slot) -> float:
    """Return the service rate that the fog node's background load leaves, uᶠ (1 - lᶠ)."""
    return params.fog_requests_per_s * (1.0 - slot.fog_load[0])


@jitable
def fog_arrivals_per_s(slot: Slot, decision: Decision) -> float:
    """Return the rate at which requests reach the fog node, by equation (8)."""
    arrivals = 0.0
    for device in range(slot.battery.size):
        arrivals += decision.shares[device, FOG] * slot.requests_per_s[device]
    return arrivals


@jitable
def fog_delay_s(service: float, arrivals: float) -> float:
    """Return the mean delay in the fog node's M/D/1 queue, by equation (9)."""
    return (2.0 * service - arrivals) / (2.0 * service * (service - arrivals))


@jitable
def shared_delay_s(params: Params, slot: Slot, decision: Decision) -> float:
    """Return the fog node's delay under a decision, which is the same for all devices."""
    return fog_delay_s(fog_service_per_s(params, slot), fog_arrivals_per_s(slot, decision))


@jitable
def device_outcome(
    params: Params, slot: Slot, decision: Decision, device: int, fog_s: float
) -> tuple[float, float, float]:
    """Return a device's weighted delay (13), its weighted drop cost, and its energy (2) and (7)."""
    local, fog = decision.shares[device, LOCAL], decision.shares[device, FOG]
    sending_s = upload_s(params, slot, device, fog)
    delay = local * local_delay_s(params, slot, device, local) + fog * (sending_s + fog_s)
    dropping = decision.shares[device, DROP] * full_drop_cost(params, slot, device)
    energy = local_j(params, slot, device, local) + slot.radio_w[device] * sending_s
    return params.weight[device] * delay, params.weight[device] * dropping, energy


@jitable
def advance(params: Params, slot: Slot, decision: Decision) -> Info:
    """Return the slot's cost (15), and update the batteries by equation (12).

    `decide` has already called `sum_radio`.
    """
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
