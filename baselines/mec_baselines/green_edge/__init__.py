"""JTOES (Ma et al. 2022), its rivals, and the bound for GreenEdge-v0."""

from mec_baselines.core.agent import Baseline
from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.green_edge import rivals, rounding
from mec_baselines.green_edge.bound import bound
from mec_baselines.green_edge.guide import GUIDE
from mec_baselines.green_edge.jtoes import EXACT, OFFSET, rounded
from mec_baselines.mpc.agent import mpc_recipe

SUITE = Suite(
    agents={
        "jtoes": rounded(
            "The paper's algorithm: splits tasks by a linear program, then rounds at random",
            rounding.DEPENDENT,
        ),
        "jtoes-offset": OFFSET,
        "jtoes-irr": rounded(
            "Like `jtoes`, but draws each task's node once, with its fractions as the chances",
            rounding.INDEPENDENT,
        ),
        "jtoes-top": rounded(
            "Like `jtoes`, but rounds up the largest fractions first", rounding.TOP
        ),
        "jtoes-opt": EXACT,
        "greedy": Recipe(
            "Gives each task in turn its cheapest node", rivals.make_greedy, rivals.GreedyOptions
        ),
        "no-harvest": Recipe(
            "Like `greedy`, but never uses the batteries",
            rivals.make_no_harvest,
            rivals.OrderOptions,
        ),
        "cloud": Recipe(
            "Sends every task to the cloud", lambda system, _: Baseline(system, rivals.cloud)
        ),
        "mpc": mpc_recipe(levels=32),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("battery_queue", "repaired", "mip_gap", "p2_objective"),
    variants=("jtoes-offset",),
)
