"""IoTFog's solver for given battery prices: the alternation, with subcarriers by marginal gain."""

from functools import partial

from mec_baselines.core.guide import (
    BATTERY_LIMITS,
    Guide,
    Range,
    battery_rule,
    battery_senses,
    mean_harvest_j,
)
from mec_baselines.iot_fog.alternation import Method, Prices, alternate
from mec_baselines.iot_fog.lyapunov import worth_of_harvest
from mec_baselines.iot_fog.subcarriers import EXCHANGE, GAIN
from mec_gym.systems.iot_fog import IoTFog


def _ranges(system: IoTFog) -> dict[str, Range]:
    return {"energy": Range(worth_of_harvest(system, mean_harvest_j(system)), 3)}


def _wide_ranges(system: IoTFog) -> dict[str, Range]:
    """Return a wider range, since a dark week may bring only an eighth of the mean harvest."""
    return {"energy": Range(worth_of_harvest(system, system.typical("harvest")), 3, most=2.0)}


GUIDE = Guide(
    Prices,
    alternate,
    ("harvest", "battery", "hour"),
    _ranges,
    battery_rule,
    BATTERY_LIMITS,
    # Stored policies learned their prices for the solver without refills.
    knobs=Method(GAIN, refills=False),
    wide_ranges=_wide_ranges,
    best_knobs=Method(EXCHANGE),
    senses=partial(battery_senses, axis="device"),
    trial_slots=8000,
)
