"""The parts of the scenario `field` that the systems share. docs/field.md gives the reasons."""

from collections.abc import Sequence
from typing import Any

from mec_gym.core.config import Scenario

# A battery holds this many hours of the mean harvest, which carries a node through one night.
BATTERY_HOURS = 12
# A link's quality is remembered for four to five hours.
_CHANNEL_CORRELATION = 0.8


def field_scenario(
    channels: Sequence[str], harvest_j: float | None = None, has_price: bool = True
) -> Scenario:
    """For the traffic fields that are `channels`, and the system's mean harvest if it has one."""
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
        settings["battery_capacity_j"] = float(f"{BATTERY_HOURS * harvest_j:.12g}")
        parts += ["measured weather", "batteries for one night"]
    return Scenario(f"Field conditions: {', '.join(parts[:-1])} and {parts[-1]}.", settings)
