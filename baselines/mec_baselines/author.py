"""The parts from which a system's agents, guide and bound are built.

See docs/adding-a-system.md.
"""

from mec_baselines.core.agent import Baseline, Seeded, filled_in
from mec_baselines.core.dual import Ascent, Multiplier, best_dual, dual_bytes
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.gauges import (
    budget_gauges,
    emptiness,
    hourly_harvest_j,
    trait_gauges,
    usual,
)
from mec_baselines.core.guide import (
    BATTERY_LIMITS,
    Guide,
    Range,
    Senses,
    battery_rule,
    battery_senses,
    budget_rule,
    mean_harvest_j,
)
from mec_baselines.core.induction import (
    Elapsed,
    OptimalOptions,
    cost_to_go,
    fill_table,
    group_means,
    next_stage,
)
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.core.stock_prices import usable
from mec_baselines.core.validity import why_not_exact
from mec_baselines.mpc.agent import mpc_recipe
from mec_gym.core.batch import assorted_traffic

__all__ = [
    "Ascent",
    "BATTERY_LIMITS",
    "Baseline",
    "Elapsed",
    "Fittable",
    "Free",
    "Guide",
    "Multiplier",
    "OptimalOptions",
    "Range",
    "Recipe",
    "Search",
    "Seeded",
    "Senses",
    "Suite",
    "assorted_traffic",
    "battery_rule",
    "battery_senses",
    "best_dual",
    "budget_gauges",
    "budget_rule",
    "cost_to_go",
    "dual_bytes",
    "emptiness",
    "fill_table",
    "filled_in",
    "group_means",
    "hourly_harvest_j",
    "mean_harvest_j",
    "mpc_recipe",
    "next_stage",
    "trait_gauges",
    "usable",
    "usual",
    "why_not_exact",
]
