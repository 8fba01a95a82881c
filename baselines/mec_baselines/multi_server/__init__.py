"""The Lyapunov algorithm of Liu et al. 2022, its rivals, and the bound for MultiServer-v0."""

from functools import partial

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.induction import OptimalOptions
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.core.validity import why_not_exact
from mec_baselines.mpc.agent import mpc_recipe
from mec_baselines.multi_server import rules
from mec_baselines.multi_server.bound import bound, bound_bytes
from mec_baselines.multi_server.optimal import make_optimal
from mec_gym.systems.multi_server import MultiServer

SUITE = Suite(
    agents={
        "lyapunov": Recipe(
            "The paper's algorithm: minimises cost, and prices energy by the battery's level",
            rules.make_lyapunov,
            rules.LyapunovOptions,
            settle=rules.settle,
            search=rules.SEARCH,
        ),
        "local": Recipe(
            "Runs each task locally, or drops it",
            lambda system, _: Baseline(system, rules.fixed, (True, False), allocates=False),
        ),
        "offload": Recipe(
            "Sends each task to the cheapest server, or drops it",
            lambda system, _: Baseline(system, rules.fixed, (False, True), allocates=False),
        ),
        "random": Recipe(
            "Runs each task locally or on a random server, and drops it if that is infeasible",
            lambda system, options: Baseline(
                system, rules.random, seed=options.seed, allocates=False
            ),
            Seeded,
        ),
        "greedy": Recipe(
            "Runs each task locally if it can, and otherwise on the cheapest server",
            lambda system, _: Baseline(system, rules.fixed, (True, True), allocates=False),
        ),
        "optimal": Recipe(
            "Minimises the expected cost, by value iteration over each battery's level",
            make_optimal,
            OptimalOptions,
            objection=partial(why_not_exact, MultiServer),
        ),
        "mpc": mpc_recipe(levels=32, warm_up_days=0),
    },
    bound=bound,
    bound_bytes=bound_bytes,
    guide=rules.GUIDE,
    counters=("battery_queue",),
)
