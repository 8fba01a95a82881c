"""The parts of the scenario `field` that the systems share. docs/field.md gives the reasons."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mec_gym.core.config import Scenario
from mec_gym.core.system import System

# A battery holds this many hours of the mean harvest, which carries a node through one night.
BATTERY_HOURS = 12
# A link's quality is remembered for four to five hours.
_CHANNEL_CORRELATION = 0.8


def field_scenario(
    channels: Sequence[str], harvest_j: float | None = None, has_price: bool = True
) -> Scenario:
    """For the traffic fields that are `channels`, and the default mean harvest if there is one.

    The batteries' size follows the mean harvest and the length of a slot, unless it is given.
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
    """A system may only estimate its mean harvest, so the default's is scaled by a ratio."""
    replaced = system.replaced.get("harvest")
    mean_j = replaced.stated_size if replaced else system.typical("harvest")
    growth = mean_j / system.from_arguments({}).typical("harvest") or 1.0
    return {"battery_capacity_j": _night_j(default_j * growth * system.inputs.slots_per_day / 24.0)}
