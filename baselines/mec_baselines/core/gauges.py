"""The inputs of `learned`'s network, scaled so that no unit or system size changes them."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mec_gym.core.layout import Floats
from mec_gym.core.system import System

T = TypeVar("T")


def once_per_system(function: Callable[..., T]) -> Callable[..., T]:
    """Cache a function's result for each system, for constants that are needed in every slot."""
    known: WeakKeyDictionary[System[Any], dict[tuple[str, ...], T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(system: System[Any], *names: str) -> T:
        results = known.setdefault(system, {})
        if names not in results:
            results[names] = function(system, *names)
        return results[names]

    return remembered


@once_per_system
def usual(system: System[Any], kind: str) -> float:
    """Return the typical size of the system's "harvest", "price" or "load".

    A size of zero is returned as 1, so that the result can be divided by.
    """
    return system.typical(kind) or 1.0


@once_per_system
def slots_per_hour(system: System[Any]) -> float:
    """Return the number of slots in an hour.

    A slot counts as an hour, unless time stamps set the clock or `traffic` gives the hour.
    """
    if "hour" in system.replaced:
        hours = system.replaced["hour"].source.sample()[:, 0]
        steps = np.diff(hours) % 24.0
        if steps.any():
            return float(f"{1.0 / steps.mean():.6g}")
    return system.inputs.slots_per_day / 24.0


def hourly_harvest_j(system: System[Any]) -> float:
    """Return a node's typical harvest in an hour, the unit of stored energy for `learned`."""
    return usual(system, "harvest") * slots_per_hour(system)


def emptiness(amount: Floats, half: float) -> Floats:
    """Map an amount to a gauge that is 1 at zero, 0 at `half`, and near -1 for large amounts."""
    return (half - amount) / (half + amount)


def battery_gauges(system: System[Any], slots: Any) -> list[Floats]:
    """Return gauges of the batteries' levels and capacity, which broadcast to (env, node).

    This slot's harvest counts as stored, since it will be.
    """
    harvest_j, capacity_j = hourly_harvest_j(system), system.capacities["battery"]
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


def budget_gauges(system: System[Any], slots: Any) -> list[Floats]:
    """Return two gauges of the amount overspent, each of shape (env, payer).

    The first measures it against 50 hours' budget, and the second against 5 hours'. A payer is the
    whole system, or each node that has a budget of its own.
    """
    hourly = (system.config.budget or 1.0) * slots_per_hour(system)
    in_hours = slots.balance.reshape(len(slots.balance), -1) / hourly
    return [in_hours / (np.abs(in_hours) + scale) for scale in (50.0, 5.0)]


@once_per_system
def trait_gauges(system: System[Any], axis: str) -> list[Floats]:
    """Return a gauge of shape (1, node) for each of the system's `traits` on `axis`."""
    return [2.0 * values[None] - 1.0 for axes, values in system.traits().values() if axes == axis]


def traffic_streams(system: System[Any], slots: Any) -> dict[str, Floats]:
    """Return each node's harvest, and the mean price and load, where the system has them.

    Each is divided by its typical size, and has the shape (env, node) or (env, 1).
    """
    streams, count = {}, len(slots[0])
    if "harvest" in system.codings:
        streams["harvest"] = slots.harvest.reshape(count, -1) / usual(system, "harvest")
    for kind, field in (("price", "price"), ("load", system.load_field)):
        if field in system.slot.spans:
            mean = getattr(slots, field).reshape(count, -1).mean(axis=1, keepdims=True)
            streams[kind] = mean / usual(system, kind)
    return streams
