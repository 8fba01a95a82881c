"""SingleDevice's per-slot solver, price ranges and inputs for agents that set shadow prices."""

from typing import Annotated, Any, NamedTuple

from mec_baselines.author import (
    BATTERY_LIMITS,
    Guide,
    Range,
    Senses,
    battery_rule,
    battery_senses,
    emptiness,
    hourly_harvest_j,
    mean_harvest_j,
)
from mec_baselines.single_device.solver import cheapest
from mec_gym.author import Floats, Quantity, Stream, jitable
from mec_gym.systems.single_device import SingleDevice
from mec_gym.systems.single_device.actions import set_mode
from mec_gym.systems.single_device.dynamics import usable_j
from mec_gym.systems.single_device.types import Decision, Params, Slot


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "s/J", "What a stored joule is worth")]


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Decide as LODCO does at a given price, but with no E_min, and store all of the harvest."""
    mode, pace, _ = cheapest(params, slot, prices.energy[0], 0.0, usable_j(params, slot))
    set_mode(params, slot, mode, pace, decision)
    decision.store_j[0] = slot.harvest[0]


def _ranges(system: SingleDevice) -> dict[str, Range]:
    """Return a range up to the price at which a slot's mean harvest is worth one drop."""
    return {"energy": Range(system.params.drop_cost_s / (mean_harvest_j(system) or 1.0), 2)}


def _wide_ranges(system: SingleDevice) -> dict[str, Range]:
    """Return a wider range, since over a good channel a small part of that harvest saves a drop."""
    return {"energy": _ranges(system)["energy"]._replace(most=3.0)}


def _senses(system: SingleDevice, slots: Slot) -> Senses:
    """Return the inputs of `learned`.

    They include the channel gain: where channels persist, a poor one now predicts costly tasks.
    """
    streams, gauges, *_ = battery_senses(system, slots, "device")
    for_long = emptiness(slots.battery, 100.0 * hourly_harvest_j(system))
    gain = slots.gain / (system.size_of("gain", system.params.mean_gain) or 1.0)
    guess = {"energy": 0.35 + 0.15 * gauges[0]}
    return Senses({**streams, "gain": gain}, [*gauges, for_long], guess, reads_regularity=True)


GUIDE = Guide(
    Prices,
    solve,
    ("harvest", "battery", "hour"),
    _ranges,
    battery_rule,
    BATTERY_LIMITS,
    wide_ranges=_wide_ranges,
    senses=_senses,
    trial_slots=16_000,
)
