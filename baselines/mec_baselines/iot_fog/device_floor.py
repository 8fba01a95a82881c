"""A lower bound on one device's cost, at given prices on its energy and its fog share."""

import math
from typing import NamedTuple

from mec_baselines.iot_fog.power import at_full_power, drained
from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats
from mec_gym.systems.iot_fog.dynamics import (
    full_drop_cost,
    local_j,
    local_power_w,
    local_service_per_s,
    slot_bits,
)
from mec_gym.systems.iot_fog.types import Params, Slot

_EDGES = (0.0, 0.1, 0.3, 0.5, 0.75, 1.0)
_NEWTON_STEPS = 12
Outcome = tuple[float, float, float]


class _Local(NamedTuple):
    """The coefficients of a device's local cost.

    A local share `x` above 0 costs `(weight x + price) / (service - x requests)`.
    """

    weight: float
    price: float
    service: float
    requests: float
    drop: float  # The cost of dropping a share of 1.
    wanted: float  # The best local share if the fog share is zero and any work is local.


class _Piece(NamedTuple):
    """An interval of fog shares, in which a share `y` costs at least `y (bend y + slope)`."""

    low: float
    high: float
    bend: float
    slope: float


@jitable
def _local(params: Params, slot: Slot, device: int, shadow: float) -> _Local:
    service, requests = local_service_per_s(params, slot, device), slot.requests_per_s[device]
    weight, price = params.weight[device], shadow * local_power_w(params, slot, device)
    drop, wanted = weight * full_drop_cost(params, slot, device), 0.0
    if drop > 0.0:
        wanted = (service - math.sqrt((weight * service + price * requests) / drop)) / requests
        wanted = min(max(wanted, 0.0), 1.0, params.max_utilisation * service / requests)
    return _Local(weight, price, service, requests, drop, wanted)


@jitable
def _local_cost(local: _Local, share: float) -> float:
    return (local.weight * share + local.price) / (local.service - share * local.requests)


@jitable
def _with_nothing_dropped(local: _Local, piece: _Piece) -> tuple[float, float]:
    """Return a lower bound on the cost if the two shares add up to 1, and that fog share.

    The cost's slope is concave in the fog share, so Newton's steps stay left of the optimum. The
    tangent there is below the cost.
    """
    fog, slope = min(max(piece.low, 1.0 - local.wanted), piece.high), 0.0
    steepness = local.weight * local.service + local.price * local.requests
    for step in range(_NEWTON_STEPS):
        idle = local.service - (1.0 - fog) * local.requests
        slope = 2.0 * piece.bend * fog + piece.slope - steepness / idle**2
        change = -slope / (2.0 * piece.bend + 2.0 * steepness * local.requests / idle**3)
        if change < 1e-5 or fog == piece.high or step == _NEWTON_STEPS - 1:
            break
        fog = min(fog + change, piece.high)
    cost = _local_cost(local, 1.0 - fog) + fog * (piece.bend * fog + piece.slope)
    return cost + min(slope, 0.0) * (piece.high - fog), fog


@jitable
def _best_shares(local: _Local, piece: _Piece) -> Outcome:
    """Return a lower bound on the cost within one piece, with the local share and the fog share."""
    fog = min(max((local.drop - piece.slope) / (2.0 * piece.bend), piece.low), piece.high)
    alone = local.drop * (1.0 - fog) + fog * (piece.bend * fog + piece.slope)
    if local.wanted + fog <= 1.0:
        both = alone + _local_cost(local, local.wanted) - local.drop * local.wanted
        return (both, local.wanted, fog) if both < alone else (alone, 0.0, fog)
    both, shared = _with_nothing_dropped(local, piece)
    return (both, 1.0 - shared, shared) if both < alone else (alone, 0.0, fog)


@jitable
def _with_free_radio(local: _Local, most_fog: float) -> float:
    """Return the least cost if fog shares up to `most_fog` cost nothing."""
    rest = 1.0 - most_fog
    share = min(local.wanted, rest)
    return min(local.drop * rest, _local_cost(local, share) + local.drop * (rest - share))


@jitable
def _without_radio(params: Params, slot: Slot, device: int, local: _Local) -> Outcome:
    cost = local.drop * (1.0 - local.wanted) + _local_cost(local, local.wanted)
    if cost < local.drop:
        return cost, local_j(params, slot, device, local.wanted), 0.0
    return local.drop, 0.0, 0.0


@lean_routine
def cost_floor(
    params: Params, slot: Slot, device: int, prices: tuple[float, float], floors: Floats
) -> Outcome:
    """Return a lower bound on a device's cost on these subcarriers, its energy and its fog share.

    The least radio cost per unit of share is concave in the share, so its chords lie below it.
    """
    (shadow, toll), weight, most_w = prices, params.weight[device], params.max_power_w
    local = _local(params, slot, device, shadow)
    if slot.battery[device] == 0.0 and params.device_power_w > 0.0:
        return local.drop, 0.0, 0.0
    if floors.size == 0:
        return _without_radio(params, slot, device, local)
    nats = slot_bits(params, slot, device) * math.log(2.0) / params.subcarrier_hz
    above = above_j = 0.0
    (filling, lowest), best = at_full_power(floors, most_w), (math.inf, 0.0, 0.0)
    for index in range(len(_EDGES) - 1, -1, -1):
        low = _EDGES[index]
        below, below_j = shadow * nats * floors[0], nats * floors[0]
        if index:  # A smaller share has a lower level, so each search starts from the last.
            filling = drained(floors, most_w, lowest, shadow, weight * low, filling)
            _, power, rate = filling
            below = (1.0 - 1e-5) * nats * (weight * low + shadow * power) / rate
            below_j = nats * power / rate
        if index + 1 < len(_EDGES):
            high = _EDGES[index + 1]
            bend = max((above - below) / (high - low), 1e-100)
            piece = _Piece(low, high, bend, min(below, above) - bend * low + toll)
            value, at_home, fog = _best_shares(local, piece)
            if value < best[0]:
                sending_j = fog * (below_j + (above_j - below_j) * (fog - low) / (high - low))
                best = value, local_j(params, slot, device, at_home) + sending_j, fog
            if _with_free_radio(local, low) > best[0]:  # No smaller share can do better.
                break
        above, above_j = below, below_j
    return best
