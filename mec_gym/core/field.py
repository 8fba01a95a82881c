"""The parts of the scenario `field` that the systems share. docs/field.md gives the reasons."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mec_gym.core.config import Scenario
from mec_gym.core.system import System

# A battery holds this many hours of the mean harvest, which carries a node through one night.
BATTERY_HOURS = 12
# With this correlation from hour to hour, a link's quality persists for four to five hours.
_CHANNEL_CORRELATION = 0.8


def field_scenario(
    channels: Sequence[str], harvest_j: float | None = None, has_price: bool = True
) -> Scenario:
    """Return the scenario `field` for a system: a daily load, correlated channels and more.

    Args:
        channels: The traffic fields that get a correlation from slot to slot.
        harvest_j: The system's default mean harvest per slot, or None if it has no harvest. With a
            harvest, the scenario uses measured weather. The batteries' capacity then follows the
            mean harvest and the length of a slot, unless the user sets it.
        has_price: Whether the system has a field `price`, which then follows a market's prices.
    """
    traffic: dict[str, Any] = {
        "load": {"process": "daily", "like": "new-york-load", "shared": True}
    }
    for name in channels:
        traffic[name] = {"process": "persistent", "correlation": _CHANNEL_CORRELATION}
    settings: dict[str, Any] = {"traffic": traffic}
    parts = ["a daily load", "correlated channels"]
    if has_price:
        traffic["price"] = {"process": "daily", "like": "new-york-price", "shared": True}
        parts.append("market prices")
    if harvest_j is not None:
        traffic["harvest"] = {"process": "weather"}
        settings["battery_capacity_j"] = _night_j(harvest_j)
        parts += ["measured weather", "batteries for one night"]
    description = f"Field conditions: {', '.join(parts[:-1])} and {parts[-1]}."
    return Scenario(description, settings, partial(_battery, harvest_j) if harvest_j else None)


def _night_j(hourly_j: float) -> float:
    return float(f"{BATTERY_HOURS * hourly_j:.12g}")


def _battery(default_j: float, system: System[Any]) -> dict[str, float]:
    """Return the capacity that holds `BATTERY_HOURS` of this system's mean harvest.

    A system may know its mean harvest only from a sample. The exact default mean is therefore
    scaled by the ratio of this system's mean to the default system's.
    """
    replaced = system.replaced.get("harvest")
    mean_j = replaced.stated_size if replaced else system.typical("harvest")
    growth = mean_j / system.from_arguments({}).typical("harvest") or 1.0
    return {"battery_capacity_j": _night_j(default_j * growth * system.inputs.slots_per_day / 24.0)}
