"""The conditions that an agent met in its training, and whether a system lies in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mec_agents.learned.lessons import Lesson
from mec_baselines.core.gauges import hourly_harvest_j, slots_per_hour
from mec_gym.core.inputs import KINDS
from mec_gym.core.system import System

Ranges = dict[str, tuple[float, float]]

# A value may lie outside its range by this share, since the size of a process is only estimated.
_MARGIN = 0.1
_UNLIMITED = 1e15
# These arguments are not compared. One network serves any number of nodes and any instance, the
# penalty is derived from the other arguments, and a battery is compared in hours of harvest.
_LEFT_OUT = "num_", "instance", "overspend_penalty", "battery_capacity_j"


def _conditions(system: System[Any]) -> dict[str, float]:
    """Return the conditions of a system that are compared with those of the training.

    They are the mean of each numeric argument, the slot's length, the traffic's means and the
    battery's size.
    """
    found = {
        name: float(np.mean(value))
        for name, value in system.config
        if type(value) in (int, float, tuple) and not name.startswith(_LEFT_OUT)
    }
    found["slot length"] = 1.0 / slots_per_hour(system)
    for kind in filter(system.input_means().__contains__, KINDS):
        own = float(np.abs(system.own_mean(kind)).mean())
        found[f"mean {kind}"] = system.typical(kind) / own if own else 1.0
    if hasattr(system.params, "battery_capacity_j") and {"battery", "harvest"} <= {*system.roles}:
        hours = system.capacities["battery"] / hourly_harvest_j(system)
        found["battery size"] = min(hours, _UNLIMITED)
    return found


def trained_ranges(lessons: Sequence[Lesson]) -> Ranges:
    """Return the least and the greatest value of each condition over the lessons.

    A mixture of lessons also counts as covering the env's defaults.
    """
    systems = [lesson.system(0) for lesson in lessons]
    if len(lessons) > 1:
        systems.append(systems[0].from_arguments({}))
    met = [_conditions(system) for system in systems]
    values = {name: [one[name] for one in met if name in one] for name in met[0]}
    return {name: (min(own), max(own)) for name, own in values.items()}


def range_caveats(system: System[Any], ranges: Ranges) -> tuple[str, ...]:
    """Return a caveat that names the conditions outside the training's ranges, if there are any."""
    found = _conditions(system)
    outside = [
        name
        for name, (low, high) in ranges.items()
        if not low - _MARGIN * abs(low) <= found.get(name, low) <= high + _MARGIN * abs(high)
    ]
    return (f"outside its training range: {', '.join(outside)}",) if outside else ()
