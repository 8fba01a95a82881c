"""One device's transmit powers by water-filling, which is the paper's SP2‴ (35)."""

import math
from typing import NamedTuple

from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats
from mec_gym.core.maths import log


@jitable
def filled(floors: Floats, most_w: float, level: float) -> tuple[float, float]:
    """Return the total power, and the rate in nats per hertz, at a water level.

    A subcarrier's floor is its noise over its gain, in watts.
    """
    power, logged, product = 0.0, 0.0, 1.0
    for index in range(floors.size):
        depth = min(max(level - floors[index], 0.0), most_w)
        power += depth
        product *= 1.0 + depth / floors[index]
        if product > 1e100:
            logged, product = logged + log(product), 1.0
    return power, logged + log(product)


class Filling(NamedTuple):
    """A water level, with the total power and the rate that `filled` returns for it."""

    level: float
    power: float
    nats: float


@jitable
def at_full_power(floors: Floats, most_w: float) -> tuple[Filling, float]:
    """Return the filling that gives every subcarrier the greatest power, and the lowest floor."""
    lowest, level = math.inf, 0.0
    for index in range(floors.size):
        lowest, level = min(lowest, floors[index]), max(level, floors[index] + most_w)
    return Filling(level, *filled(floors, most_w, level)), lowest


@jitable
def drained(
    floors: Floats, most_w: float, lowest: float, per_w: float, fixed: float, start: Filling
) -> Filling:
    """Return the filling that minimises `(per_w * power + fixed) / nats`.

    Dinkelbach's iteration lowers the level to the optimum, from a `start` above it. With no
    positive price on power, the level stays at `start`.
    """
    level, power, nats = start
    for _ in range(60 if per_w > 0.0 else 0):
        following = max((power + fixed / per_w) / nats, lowest * (1.0 + 1e-9))
        if not following < level * (1.0 - 1e-6):
            break
        level = following
        power, nats = filled(floors, most_w, level)
    return Filling(level, power, nats)


@lean_routine
def water_level(floors: Floats, most_w: float, per_w: float, fixed: float, cap: float) -> float:
    """Return the level that `drained` finds, lowered until `power / nats` is at most `cap`.

    A cap that no level meets is ignored.
    """
    full, lowest = at_full_power(floors, most_w)
    level, power, nats = drained(floors, most_w, lowest, per_w, fixed, full)
    if power > cap * nats and cap > lowest:
        low = lowest
        for _ in range(24):
            middle = math.sqrt(low * level)
            power, nats = filled(floors, most_w, middle)
            low, level = (low, middle) if power > cap * nats else (middle, level)
        level = max(low, lowest * (1.0 + 1e-9))
    return level
