"""What GreenEdge's price-guided agents work with."""

from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule
from mec_baselines.green_edge.local_search import Prices, solve
from mec_gym.core.config import middle
from mec_gym.systems.green_edge import GreenEdge


def _ranges(system: GreenEdge) -> dict[str, Range]:
    """Up to what a green joule saves the most energy-minded device at the mean price."""
    config = system.config
    price = system.size_of("price", middle(config.front_price))
    saving = (config.grid_factor - config.green_factor) * price
    return {"energy": Range(abs(saving) * config.energy_weight[1])}


GUIDE = Guide(
    Prices, solve, ("price", "harvest", "battery", "hour"), _ranges, battery_rule, BATTERY_LIMITS
)
