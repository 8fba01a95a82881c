"""SP2‴ (35): one device's powers, by water-filling."""

import math

from mec_gym.core.jit import jitable, lean_routine
from mec_gym.core.layout import Floats
from mec_gym.core.maths import log


@jitable
def filled(floors: Floats, most_w: float, level: float) -> tuple[float, float]:
    """The total power and the rate in nats per hertz at a water level.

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


@lean_routine
def water_level(
    floors: Floats, most_w: float, per_w: float, fixed: float, cap: float, start: float = math.inf
) -> float:
    """Minimise `(per_w * power + fixed) / nats`, with `power / nats` at most `cap`.

    Dinkelbach's iteration falls to the optimum from full power, or from a `start` above the
    optimum. With no positive price on power, the level is the highest that the cap allows. A cap
    that no level meets is ignored.
    """
    lowest, level = math.inf, 0.0
    for index in range(floors.size):
        lowest, level = min(lowest, floors[index]), max(level, floors[index] + most_w)
    level = min(level, start)
    power, nats = filled(floors, most_w, level)
    for _ in range(60 if per_w > 0.0 else 0):
        following = max((power + fixed / per_w) / nats, lowest * (1.0 + 1e-9))
        if not following < level * (1.0 - 1e-6):
            break
        level = following
        power, nats = filled(floors, most_w, level)
    if power > cap * nats and cap > lowest:
        low = lowest
        for _ in range(24):
            middle = math.sqrt(low * level)
            power, nats = filled(floors, most_w, middle)
            low, level = (low, middle) if power > cap * nats else (middle, level)
        level = max(low, lowest * (1.0 + 1e-9))
    return level
