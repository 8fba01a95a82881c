"""JTOES (Ma et al. 2022), its rivals, and the bound for GreenEdge-v0."""

from functools import partial

from mec_baselines.core.agent import Baseline
from mec_baselines.core.suite import Recipe, Suite
from mec_baselines.green_edge import rivals, rounding
from mec_baselines.green_edge.bound import bound
from mec_baselines.green_edge.guide import GUIDE
from mec_baselines.green_edge.jtoes import Exact, ExactOptions, Jtoes, JtoesOptions

SUITE = Suite(
    agents={
        "jtoes": Recipe(
            "LP relaxation, RCRDR, repair, then green energy again",
            partial(Jtoes, rounding.dependent),
            JtoesOptions,
        ),
        "jtoes-irr": Recipe(
            "Independent rounding; what does not fit goes to the cloud",
            partial(Jtoes, rounding.independent),
            JtoesOptions,
        ),
        "jtoes-top": Recipe(
            "Rounds the largest fractions first", partial(Jtoes, rounding.top), JtoesOptions
        ),
        "jtoes-opt": Recipe(
            "Each slot's mixed-integer program", Exact, ExactOptions, default=False
        ),
        "greedy": Recipe(
            "The cheapest node for each task in turn (GD)",
            lambda system, _: Baseline(system, rivals.greedy, True),
        ),
        "no-harvest": Recipe(
            "The same without the battery (NoEH)",
            lambda system, _: Baseline(system, rivals.greedy, False),
        ),
        "cloud": Recipe(
            "Every task to the cloud", lambda system, _: Baseline(system, rivals.cloud)
        ),
    },
    bound=bound,
    guide=GUIDE,
    counters=("repaired", "mip_gap", "p2_objective"),
)
