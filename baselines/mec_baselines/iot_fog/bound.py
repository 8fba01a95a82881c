"""IoTFog's bound, which relaxes the coupling by the batteries, fog node and subcarriers.

Batteries and the fog node get multipliers. Devices share the number of subcarriers, but each may
take its own best ones. What is left is one problem per device and number of subcarriers, which is
bounded from below.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.dual import Ascent, Multiplier, best_dual
from mec_baselines.core.stock_prices import usable
from mec_baselines.iot_fog.device_floor import cost_floor
from mec_baselines.iot_fog.subcarriers import best_counts
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Ints, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.core.sorting import argsort
from mec_gym.systems.iot_fog import IoTFog
from mec_gym.systems.iot_fog.dynamics import fog_delay_s, fog_service_per_s, snr_per_w
from mec_gym.systems.iot_fog.types import Params, Slot

_COST, _ENERGY = 0, 1  # Indices in a table of outcomes. The fog share comes last.


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "", "The slot's Lagrangian")]
    energy: Annotated[Floats, Quantity("device", "1/J", "For the battery")]
    spending: Annotated[Floats, Quantity("device", "1/J", "For the most energy in a slot")]
    arrivals: Annotated[Floats, Quantity("", "s", "For the fog node's arrivals, L")]
    waiting: Annotated[Floats, Quantity("", "s", "For the weighted sum of the fog shares, S")]


@jitable
def _fog_node(params: Params, slot: Slot, price: Dual, order: Ints) -> tuple[float, float, float]:
    """Return the minimum of `S × (delay(L) - S's price) - L × L's price`, with its S and L.

    The expression is linear in S, so the minimum lies where S is least or greatest for its L. There
    the devices send all their requests, one after another by their weight per request, in one order
    or its reverse.
    """
    service = fog_service_per_s(params, slot)
    most, best = params.max_utilisation * service, (0.0, 0.0, 0.0)
    for direction in (1, -1):
        waiting = load = 0.0
        for device in order[::direction]:
            weight, requests = params.weight[device], slot.requests_per_s[device]
            added = 0.0
            if requests > 0.0:
                rate = weight / requests
                pull = price.arrivals[0] + rate * (price.waiting[0] - 0.5 / service)
                idle = math.sqrt(0.5 * (waiting + rate * (service - load)) / max(pull, 1e-200))
                added = max(min(service - idle - load, requests, most - load), 0.0)
            own = waiting + (weight * added / requests if requests > 0.0 else weight)
            value = own * (fog_delay_s(service, load + added) - price.waiting[0])
            value -= price.arrivals[0] * (load + added)
            if value < best[0]:
                best = value, own, load + added
            waiting, load = waiting + weight, load + requests
            if load > most:
                break
    return best


@routine
def _best_division(params: Params, slot: Slot, price: Dual, table: Floats, counts: Ints) -> float:
    """Return the devices' least total cost over all ways to divide the number of subcarriers.

    A device's outcome for a count is computed only when the best division asks for it. Until then,
    the outcome for a larger count stands in, which costs no more. Each device's `fading` must be in
    falling order.
    """
    devices, subcarriers = slot.fading.shape
    floors, known = np.empty((devices, subcarriers)), np.zeros((devices, subcarriers + 1), np.bool_)
    for device in range(devices):
        for subcarrier in range(subcarriers):
            floors[device, subcarrier] = 1.0 / snr_per_w(params, slot, device, subcarrier)
    even, value = -(-subcarriers // devices), 0.0
    counts[:] = subcarriers
    for attempt in range(known.size + even + 2):
        asked = False
        for device in range(devices):
            count = counts[device]
            if known[device, count]:
                continue
            shadow = price.energy[device] + price.spending[device]
            toll = price.waiting[0] * params.weight[device]
            toll += price.arrivals[0] * slot.requests_per_s[device]
            outcome = cost_floor(params, slot, device, (shadow, toll), floors[device, :count])
            while count >= 0 and not known[device, count]:
                for part in range(3):
                    table[part, device, count] = outcome[part]
                count -= 1
            known[device, counts[device]] = asked = True
        # Any division is likely to need the counts around an even share, so those come first.
        first = min(even + 1, subcarriers - 1) - attempt
        if first >= 0:
            counts[:] = first
        elif asked or first == -1:
            value = best_counts(table[_COST], subcarriers, counts)
        else:
            break
    return value


@routine
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    devices, subcarriers = slot.fading.shape
    table, counts = np.empty((3, devices, subcarriers + 1)), np.empty(devices, np.int64)
    value = _best_division(params, slot, price, table, counts)
    order = argsort(params.weight / slot.requests_per_s)
    at_the_node, waiting, arrivals = _fog_node(params, slot, price, order)
    slack.waiting[0], slack.arrivals[0] = -waiting, -arrivals
    for device in range(devices):
        energy_j, share = table[_ENERGY:, device, counts[device]]
        value -= price.energy[device] * slot.harvest[device]
        value -= price.spending[device] * params.max_energy_j
        slack.energy[device] = energy_j - slot.harvest[device]
        slack.spending[device] = energy_j - params.max_energy_j
        slack.waiting[0] += share * params.weight[device]
        slack.arrivals[0] += share * slot.requests_per_s[device]
    slack.value[0] = value + at_the_node


def bound(system: IoTFog, traffic: Floats) -> float:
    """Return a lower bound on the mean cost.

    The relaxation lets a slot be split between decisions, and its uplinks be busy for any time.
    """
    params, traffic = system.params, traffic.copy()
    slots = system.slot.view(traffic)
    slots.harvest[:] = usable(slots.harvest, params.battery_capacity_j)
    slots.fading[:] = -np.sort(-slots.fading)  # Each device's best subcarrier first.
    # `battery` marks the slots before the first harvest, in which nothing can run. No finite price
    # would find that quickly.
    slots.battery[:] = slots.harvest.cumsum(axis=0)
    # A request costs at most its dropping, and about the delay of an idle device if it is served.
    per_slot = params.weight.mean() * min(
        params.drop_cost * params.slot_s * slots.requests_per_s.mean(),
        10.0 / params.device_requests_per_s,
    )
    per_j = per_slot / (slots.harvest.mean() or params.max_energy_j)
    delay_s = 2.0 / (params.fog_requests_per_s * (1.0 - slots.fog_load[:, None]))
    per_arrival = params.weight.mean() * delay_s / (slots.requests_per_s.mean() or 1.0)
    room_j = params.battery_capacity_j - slots.harvest
    multipliers = {
        "energy": Multiplier("stock", 0.1 * per_j, 0.1 * per_j, room=room_j),
        "spending": Multiplier("slot", 0.0, 0.1 * per_j),
        "arrivals": Multiplier("slot", 2.0 * per_arrival, per_arrival),
        "waiting": Multiplier("slot", delay_s, delay_s),
    }
    ascent = Ascent(stage_rounds=6, momentum=0.0, tolerance=2e-3)
    return max(best_dual(system, traffic, _term, Dual, multipliers, ascent), 0.0)
