"""A relaxation of the coupling through the batteries, the fog node and the subcarriers.

Batteries and the fog node get multipliers. Devices share the number of subcarriers, but each may
take its own best ones. What is left is one problem per device and count, bounded from below.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.dual import Multiplier, best_dual
from mec_baselines.iot_fog.power import filled, water_level
from mec_baselines.iot_fog.subcarriers import best_counts
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.iot_fog import IoTFog
from mec_gym.systems.iot_fog.dynamics import (
    fog_delay_s,
    fog_service_per_s,
    full_drop_cost,
    local_j,
    local_power_w,
    local_service_per_s,
    slot_bits,
    snr_per_w,
)
from mec_gym.systems.iot_fog.types import Params, Slot

_EDGES = (0.0, 0.1, 0.3, 0.5, 0.75, 1.0)
# Above this, counts come in doubling groups: the cost of the largest for the use of the smallest.
_EXACT_COUNTS = 7


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "", "The slot's Lagrangian")]
    energy: Annotated[Floats, Quantity("device", "1/J", "For the battery")]
    fog: Annotated[Floats, Quantity("", "s", "For the fog node's arrivals")]


@jitable
def _local(
    params: Params, slot: Slot, device: int, shadow: float, worth: float
) -> tuple[float, float]:
    """The least priced cost of local work less `worth` per share, and that share."""
    service, requests = local_service_per_s(params, slot, device), slot.requests_per_s[device]
    weight, price = params.weight[device], shadow * local_power_w(params, slot, device)
    if worth <= 0.0 or requests == 0.0:
        return 0.0, 0.0
    share = (service - math.sqrt((weight * service + price * requests) / worth)) / requests
    share = min(max(share, 0.0), 1.0, params.max_utilisation * service / requests)
    cost = (weight * share + price) / (service - share * requests) - worth * share
    return (cost, share) if cost < 0.0 else (0.0, 0.0)


@routine
def _piece(
    params: Params, slot: Slot, device: int, shadow: float, curve: tuple[float, ...]
) -> tuple[float, float, float]:
    """A lower limit of the device's cost for fog shares in one piece, with its two shares.

    There the fog share `y` costs at least `y (bend y + slope)`. The limit of 1 on the two shares'
    sum gets a multiplier, and any multiplier is valid.
    """
    (low, high, bend, slope), drop = (
        curve,
        params.weight[device] * full_drop_cost(params, slot, device),
    )
    vertex = min(max((drop - slope) / (2.0 * bend), low), high)
    alone = drop + vertex * (bend * vertex + slope - drop)
    below, above, toll, best = 0.0, drop, 0.0, (-math.inf, 0.0, 0.0)
    for _ in range(8):
        cost, local = _local(params, slot, device, shadow, drop - toll)
        fog = min(max((drop - toll - slope) / (2.0 * bend), low), high)
        value = drop - toll + cost + fog * (bend * fog + slope - drop + toll)
        best = (value, local, fog) if value > best[0] else best
        if toll == 0.0 and local + fog <= 1.0:
            break
        below, above = (toll, above) if local + fog > 1.0 else (below, toll)
        toll = 0.5 * (below + above)
    return best if best[0] < alone else (alone, 0.0, vertex)


@routine
def _device(
    params: Params, slot: Slot, device: int, price: Dual, floors: Floats
) -> tuple[float, float, float]:
    """A lower limit of the device's cost on these subcarriers, with its energy and fog share.

    The least radio cost per unit of share is concave in the share, so its chords lie below it.
    """
    shadow, weight, most_w = price.energy[device], params.weight[device], params.max_power_w
    nats = slot_bits(params, slot, device) * math.log(2.0) / params.subcarrier_hz
    toll = weight / fog_service_per_s(params, slot) + price.fog[0] * slot.requests_per_s[device]
    before, before_j, best = shadow * nats * floors[0], nats * floors[0], (math.inf, 0.0, 0.0)
    for index in range(1, len(_EDGES)):
        low, high = _EDGES[index - 1], _EDGES[index]
        power, rate = filled(
            floors, most_w, water_level(floors, most_w, shadow, weight * high, math.inf)
        )
        after = (1.0 - 1e-5) * nats * (weight * high + shadow * power) / rate
        bend, after_j = max((after - before) / (high - low), 1e-100), nats * power / rate
        curve = low, high, bend, min(before, after) - bend * low + toll
        value, local, fog = _piece(params, slot, device, shadow, curve)
        if value < best[0]:
            sending_j = fog * (before_j + (after_j - before_j) * (fog - low) / (high - low))
            best = value, local_j(params, slot, device, local) + sending_j, fog
        before, before_j = after, after_j
    return best


@routine
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    devices, subcarriers = slot.fading.shape
    table, floors = np.zeros((3, devices, subcarriers + 1)), np.empty(subcarriers)
    lightest = math.inf
    for device in range(devices):
        lightest = min(lightest, params.weight[device] / slot.requests_per_s[device])
        for filled_up_to in range(subcarriers):
            floor, place = 1.0 / snr_per_w(params, slot, device, filled_up_to), filled_up_to
            while place and floors[place - 1] > floor:
                floors[place], place = floors[place - 1], place - 1
            floors[place] = floor
        drop = params.weight[device] * full_drop_cost(params, slot, device)
        cost, local = _local(params, slot, device, price.energy[device], drop)
        outcome, covered = (drop + cost, local_j(params, slot, device, local), 0.0), 0
        for count in range(subcarriers + 1):
            if count > covered:
                covered = count if count <= _EXACT_COUNTS else min(2 * count, subcarriers)
                outcome = _device(params, slot, device, price, floors[:covered])
            for part in range(3):
                table[part, device, count] = outcome[part]
    counts = np.empty(devices, np.int64)
    value = best_counts(table[0], subcarriers, counts)
    for device in range(devices):
        value -= price.energy[device] * slot.harvest[device]
        slack.energy[device] = table[1, device, counts[device]] - slot.harvest[device]
        slack.fog[0] += table[2, device, counts[device]] * slot.requests_per_s[device]
    # The weighted fog shares add up to at least `lightest` times the arrivals.
    if lightest < math.inf:
        service = fog_service_per_s(params, slot)
        load = service - service / math.sqrt(1.0 + 2.0 * service * price.fog[0] / lightest)
        load = min(load, params.max_utilisation * service)
        value += load * (lightest * (fog_delay_s(service, load) - 1.0 / service) - price.fog[0])
        slack.fog[0] -= load
    slack.value[0] = value


def bound(system: IoTFog, traffic: Floats) -> float:
    """Energy may be used before it is harvested, and in any amount per slot."""
    params, slots = system.params, system.slot.view(traffic)
    per_request = params.weight.mean() * params.drop_cost * params.slot_s
    per_j = (
        per_request * slots.requests_per_s.mean() / (slots.harvest.mean() or params.max_energy_j)
    )
    multipliers = {
        "energy": Multiplier("episode", 0.1 * per_j, 0.08 * per_j),
        "fog": Multiplier("slot", 0.1 * per_request, 0.2 * per_request),
    }
    return best_dual(
        system, traffic, _term, Dual, multipliers, rounds=18, final_step=0.03, momentum=0
    )
