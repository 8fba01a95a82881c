"""GreenEdge's price ranges and inputs for agents that set shadow prices."""

import numpy as np

from mec_baselines.core.gauges import once_per_system
from mec_baselines.core.guide import (
    BATTERY_LIMITS,
    Guide,
    Range,
    Senses,
    battery_rule,
    battery_senses,
)
from mec_baselines.green_edge.local_search import Prices, solve
from mec_gym.core.config import middle
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.types import Slot

# Real prices peak at up to about ten times their mean.
_DEAREST = 10.0


def top_saving(system: GreenEdge, price: float) -> float:
    """Return what a green joule saves a device with the highest energy weight, at this price."""
    config = system.config
    return abs((config.grid_factor - config.green_factor) * price) * config.energy_weight[1]


def _ranges(system: GreenEdge) -> dict[str, Range]:
    """Return a range up to the highest saving of a green joule at the mean grid price."""
    price = system.size_of("price", middle(system.config.front_price))
    return {"energy": Range(top_saving(system, price))}


@once_per_system
def front_price(system: GreenEdge) -> float:
    """Return the typical size of a front server's price, also for a series in its own units."""
    config = system.config
    if "price" in system.replaced:
        return float(system.replaced["price"].sizes[: config.num_front].mean())
    if config.price is not None and not config.price.scale:
        return system.typical("price")
    return abs(middle(config.front_price))


def _wide_ranges(system: GreenEdge) -> dict[str, Range]:
    """Return a wider range, since a joule may be kept for an hour that is dearer than the mean."""
    return {"energy": Range(top_saving(system, front_price(system)), most=_DEAREST)}


@once_per_system
def _energy_weights(system: GreenEdge) -> list[float]:
    """Return the devices' mean energy weight, and the median weight of each third of them."""
    weights = np.sort(system.traits()["energy_weight"][1])
    return [weights.mean(), *(weights[len(weights) * part // 6] for part in (1, 3, 5))]


def _senses(system: GreenEdge, slots: Slot) -> Senses:
    """Return the inputs of `learned`.

    They include the devices' energy weights, since a joule's worth depends on who may use it.
    """
    streams, gauges, guess, *_ = battery_senses(system, slots, "front")
    price = slots.price[:, : system.config.num_front].mean(axis=1, keepdims=True)
    weights = _energy_weights(system)
    return Senses(
        {**streams, "price": price / (front_price(system) or 1.0)},
        [*gauges, *(np.full((1, 1), 2.0 * one - 1.0) for one in weights)],
        {"energy": guess["energy"] * (0.5 + weights[0])},
        follows_market=1.0,
    )


GUIDE = Guide(
    Prices,
    solve,
    ("price", "harvest", "battery", "hour"),
    _ranges,
    battery_rule,
    BATTERY_LIMITS,
    wide_ranges=_wide_ranges,
    senses=_senses,
)
