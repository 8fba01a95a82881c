"""What a learned policy reads of batteries and budgets, in numbers that no unit or size changes."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mec_gym.core.layout import Floats
from mec_gym.core.system import System

T = TypeVar("T")


def once_per_system(function: Callable[..., T]) -> Callable[..., T]:
    """For what never changes and is asked for in every slot."""
    known: WeakKeyDictionary[Any, dict[tuple[str, ...], T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(system: Any, *names: str) -> T:
        results = known.setdefault(system, {})
        if names not in results:
            results[names] = function(system, *names)
        return results[names]

    return remembered


@once_per_system
def usual(system: Any, kind: str) -> float:
    """The typical harvest, price or load, to divide by."""
    return system.typical(kind) or 1.0


@once_per_system
def slots_per_hour(system: System[Any]) -> float:
    """A slot counts as an hour, unless time stamps set the clock or `traffic` gives the hour."""
    if "hour" in system.replaced:
        hours = system.replaced["hour"].source.sample()[:, 0]
        steps = np.diff(hours) % 24.0
        if steps.any():
            return float(f"{1.0 / steps.mean():.6g}")
    return system.inputs.slots_per_day / 24.0


def hourly_harvest_j(system: System[Any]) -> float:
    """The typical harvest of an hour. A learned policy measures stored energy in this."""
    return usual(system, "harvest") * slots_per_hour(system)


def emptiness(amount: Floats, half: float) -> Floats:
    """From 1 at nothing, through 0 at `half`, toward -1."""
    return (half - amount) / (half + amount)


def battery_gauges(system: Any, slots: Any) -> list[Floats]:
    """Each is (env, node). This slot's harvest counts as stored, since it will be."""
    harvest_j, capacity_j = hourly_harvest_j(system), system.params.battery_capacity_j
    stored_j = np.minimum(slots.battery + slots.harvest, capacity_j)
    for_a_night = emptiness(stored_j, 12.0 * harvest_j)
    return [
        for_a_night,
        emptiness(stored_j, 2.0 * harvest_j),
        emptiness(slots.battery, harvest_j),
        for_a_night.mean(axis=1, keepdims=True),
        stored_j / capacity_j,
        harvest_j / (harvest_j + 0.5 * (capacity_j - stored_j)),
        np.full((1, 1), harvest_j / (harvest_j + capacity_j / 12.0)),
    ]


def budget_gauges(system: Any, slots: Any) -> list[Floats]:
    """The overspend, on the scales of days' budgets and of a few hours'. Each is (env, payer)."""
    hourly = (system.config.budget or 1.0) * slots_per_hour(system)
    in_hours = slots.balance.reshape(len(slots.balance), -1) / hourly
    return [in_hours / (np.abs(in_hours) + scale) for scale in (50.0, 5.0)]


@once_per_system
def trait_gauges(system: Any, axis: str) -> list[Floats]:
    """Each is (1, node)."""
    return [2.0 * values[None] - 1.0 for axes, values in system.traits().values() if axes == axis]


def traffic_streams(system: Any, slots: Any) -> dict[str, Floats]:
    """Each node's harvest, and the mean price and load, where the system has them.

    Each is over its typical size, and is (env, node) or (env, 1).
    """
    streams, count = {}, len(slots.hour)
    if "harvest" in system.codings:
        streams["harvest"] = slots.harvest / usual(system, "harvest")
    for kind, field in (("price", "price"), ("load", system.load_field)):
        if field in system.slot.spans:
            mean = getattr(slots, field).reshape(count, -1).mean(axis=1, keepdims=True)
            streams[kind] = mean / usual(system, kind)
    return streams
