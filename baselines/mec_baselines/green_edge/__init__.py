"""JTOES (Ma et al. 2022), its rivals, and the bound for GreenEdge-v0."""

from mec_baselines.core.agent import Baseline
from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.suite import Recipe, Suite
from mec_baselines.green_edge import rivals, rounding
from mec_baselines.green_edge.bound import bound
from mec_baselines.green_edge.guide import GUIDE
from mec_baselines.green_edge.jtoes import EXACT, rounded
from mec_baselines.mpc.agent import mpc_recipe

SUITE = Suite(
    agents={
        "jtoes": rounded(
            "LP relaxation, RCRDR, repair, then green energy again", rounding.dependent
        ),
        "jtoes-irr": rounded("Independent rounding, and the same repair", rounding.independent),
        "jtoes-top": rounded("Rounds the largest fractions first", rounding.top),
        "jtoes-opt": EXACT,
        "greedy": Recipe(
            "The cheapest node for each task in turn (GD)", rivals.make_greedy, rivals.GreedyOptions
        ),
        "no-harvest": Recipe(
            "The same without the battery (NoEH)", rivals.make_no_harvest, rivals.OrderOptions
        ),
        "cloud": Recipe(
            "Every task to the cloud", lambda system, _: Baseline(system, rivals.cloud)
        ),
        "mpc": mpc_recipe(levels=32),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("battery_queue", "repaired", "mip_gap", "p2_objective"),
)
