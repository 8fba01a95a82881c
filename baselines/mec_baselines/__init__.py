"""The papers' algorithms, their rivals, and bounds on what any policy can reach."""

from mec_baselines.core.agent import Baseline
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.guide import Guide
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.core.suite import baseline_names, bound, make_baseline

__all__ = [
    "Baseline",
    "Fittable",
    "Free",
    "Guide",
    "Recipe",
    "Search",
    "Suite",
    "baseline_names",
    "bound",
    "make_baseline",
]
