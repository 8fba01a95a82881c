"""The assignment of subcarriers and powers for given shares, which is the paper's SP2 (27)."""

import math

import numpy as np

from mec_baselines.iot_fog.exchanges import exchange
from mec_baselines.iot_fog.needs import UNUSED, Needs, cost_with, gather
from mec_baselines.iot_fog.power import filled, water_level
from mec_gym.core.action import unsigned
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.maths import log
from mec_gym.core.randomness import Stream, pick
from mec_gym.systems.iot_fog.types import Decision

PRIORITY, GAIN, EQUAL, RANDOM, EXCHANGE, ABSOLUTE_PRIORITY = range(6)
# c₀ of equation (30) is set so that v = 1 at this share of a device's mean gain. On the absolute
# gain, v = 1 at this signal-to-noise ratio under the greatest power.
_USABLE = 0.01


@jitable
def _best_count(others: Floats, own: Floats, left: int) -> tuple[float, int]:
    """Return the least cost if a device and the others share `left`, and that device's count."""
    lowest, best = math.inf, 0
    for count in range(left + 1):
        value = others[unsigned(left - count)] + own[count]
        lowest, best = (value, count) if value < lowest else (lowest, best)
    return lowest, best


@routine
def best_counts(costs: Floats, total: int, counts: Ints) -> float:
    """Minimise the sum of `costs[i, counts[i]]` with at most `total` in all, exactly."""
    # Row i holds the least total cost of the devices before device i, for each number of
    # subcarriers that they may take.
    least = np.zeros((len(costs), total + 1))
    for device in range(len(costs) - 1):
        for left in range(total + 1):
            least[device + 1, left] = _best_count(least[device], costs[device], left)[0]
    lowest, left = _best_count(least[len(costs) - 1], costs[-1], total)[0], total
    for device in range(len(costs) - 1, -1, -1):
        counts[device] = _best_count(least[device], costs[device], left)[1]
        left -= counts[device]
    return lowest


@jitable
def _floor_at_mean_gain(needs: Needs, device: int) -> float:
    """Return the noise over the device's mean gain in this slot."""
    subcarriers, gains = needs.floor_w.shape[1], 0.0
    for subcarrier in range(subcarriers):
        gains += 1.0 / needs.floor_w[device, subcarrier]
    return subcarriers / gains


@routine
def count_costs(needs: Needs, fixed_w: float = 0.0) -> Floats:
    """Return each device's term of SP2″ (31) for every number of subcarriers, at its mean gain.

    The subcarriers have the best common power, or `fixed_w` if that is above zero.
    """
    devices, subcarriers = needs.floor_w.shape
    costs, floor = np.zeros((devices, subcarriers + 1)), np.empty(1)
    for device in range(devices):
        costs[device, 0] = needs.unserved[device]
        floor[0], per_w = _floor_at_mean_gain(needs, device), needs.per_w[device]
        for count in range(1, subcarriers + 1 if needs.fixed[device] > 0.0 else 0):
            fixed = needs.fixed[device] / count
            level = floor[0] + fixed_w
            if fixed_w == 0.0:
                level = water_level(floor, needs.most_w, per_w, fixed, needs.cap[device])
            power, nats = filled(floor, needs.most_w, level)
            costs[device, count] = (per_w * power + fixed) / nats
    return costs


@routine
def _by_priority(needs: Needs, fixed_w: float, is_relative: bool, owner: Ints) -> None:
    """Assign the subcarriers by Algorithm 2.

    Pairs of a device and a subcarrier are taken in falling priority (30), until each device has its
    count. If the priority used the absolute gain, the nearest devices would pick first, though they
    lose least by waiting.
    """
    devices, subcarriers = needs.floor_w.shape
    counts, priority = np.empty(devices, np.int64), np.empty((devices, subcarriers))
    best_counts(count_costs(needs, fixed_w), subcarriers, counts)
    for device in range(devices):
        unit_w = _floor_at_mean_gain(needs, device) if is_relative else needs.most_w
        for subcarrier in range(subcarriers):
            gain = unit_w / needs.floor_w[device, subcarrier]
            v = max(gain / _USABLE, 1.0)
            priority[device, subcarrier] = needs.weight[device] * (v * log(v) - v + 1.0) / gain
    for _ in range(subcarriers):
        taker, taken, highest = -1, -1, -1.0
        for device in range(devices):
            for subcarrier in range(subcarriers if counts[device] else 0):
                if owner[subcarrier] == UNUSED and priority[device, subcarrier] > highest:
                    taker, taken, highest = device, subcarrier, priority[device, subcarrier]
        if taker >= 0:
            owner[taken] = taker
            counts[taker] -= 1


@routine
def _by_gain(needs: Needs, owner: Ints) -> None:
    """Give out one subcarrier at a time, to the device whose best free one saves it most."""
    devices, subcarriers = needs.floor_w.shape
    cost, offer, floors = needs.unserved.copy(), np.empty(devices), np.empty(subcarriers)
    wanted = np.full(devices, UNUSED)
    for _ in range(subcarriers):
        taker, largest = -1, 0.0
        for device in range(devices):
            if needs.fixed[device] == 0.0:
                continue
            if wanted[device] == UNUSED or owner[wanted[device]] != UNUSED:
                count = gather(needs, owner, device, floors)
                floors[count] = math.inf
                for free in range(subcarriers):
                    if owner[free] == UNUSED and needs.floor_w[device, free] < floors[count]:
                        wanted[device], floors[count] = free, needs.floor_w[device, free]
                offer[device] = cost_with(needs, device, floors[: count + 1])
            if cost[device] - offer[device] > largest:
                taker, largest = device, cost[device] - offer[device]
        if taker < 0:
            break
        owner[wanted[taker]], cost[taker] = taker, offer[taker]


@routine
def allocate(needs: Needs, method: int, fixed_w: float, stream: Stream, out: Decision) -> None:
    """Write each subcarrier's owner and power to `out`."""
    devices, subcarriers = needs.floor_w.shape
    owner, floors = np.full(subcarriers, UNUSED), np.empty(subcarriers)
    if method in (PRIORITY, ABSOLUTE_PRIORITY):
        _by_priority(needs, fixed_w, method == PRIORITY, owner)
    elif method in (GAIN, EXCHANGE):
        _by_gain(needs, owner)
        if method == EXCHANGE:
            exchange(needs, owner)
    else:
        for index in range(subcarriers):
            owner[index] = index % devices if method == EQUAL else pick(stream, index, devices)
    levels = np.zeros(devices)
    for subcarrier in range(subcarriers):
        device = owner[subcarrier]
        out.owner[subcarrier], out.power_w[subcarrier] = max(device, 0), 0.0
        if device == UNUSED or needs.fixed[device] == 0.0:
            continue
        if fixed_w > 0.0:
            out.power_w[subcarrier] = fixed_w
            continue
        if levels[device] == 0.0:
            own = floors[: gather(needs, owner, device, floors)]
            per_w, fixed, cap = needs.per_w[device], needs.fixed[device], needs.cap[device]
            levels[device] = water_level(own, needs.most_w, per_w, fixed, cap)
        depth = levels[device] - needs.floor_w[device, subcarrier]
        out.power_w[subcarrier] = min(max(depth, 0.0), needs.most_w)
