"""IoTFog's solver for given battery prices: the alternation, with subcarriers by marginal gain."""

from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule, mean_harvest_j
from mec_baselines.iot_fog.alternation import Method, Prices, alternate
from mec_baselines.iot_fog.lyapunov import worth_of_harvest
from mec_baselines.iot_fog.subcarriers import GAIN

GUIDE = Guide(
    Prices,
    alternate,
    ("harvest", "battery", "hour"),
    lambda system: {"energy": Range(worth_of_harvest(system, mean_harvest_j(system)), 3)},
    battery_rule,
    BATTERY_LIMITS,
    # Stored policies learned their prices for the solver without refills.
    knobs=Method(GAIN, refills=False),
)
