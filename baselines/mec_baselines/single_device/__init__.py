"""LODCO (Mao, Zhang and Letaief 2016), its rivals, and the bound for SingleDevice-v0."""

from functools import partial

from mec_baselines.author import (
    OptimalOptions,
    Recipe,
    Suite,
    dual_bytes,
    mpc_recipe,
    why_not_exact,
)
from mec_baselines.single_device import lodco
from mec_baselines.single_device.bound import bound
from mec_baselines.single_device.guide import GUIDE
from mec_baselines.single_device.optimal import make_optimal
from mec_baselines.single_device.rivals import fastest_recipe
from mec_gym.systems.single_device import SingleDevice

SUITE = Suite(
    agents={
        "lodco": Recipe(
            "The paper's algorithm: minimises delay, and prices energy by the battery's level",
            lodco.make_lodco,
            lodco.LodcoOptions,
            settle=lodco.settle,
            search=lodco.SEARCH,
        ),
        "local": fastest_recipe(
            "Runs each task locally as fast as the battery allows, or drops it", True, False
        ),
        "offload": fastest_recipe(
            "Offloads each task as fast as the battery allows, or drops it", False, True
        ),
        "greedy": fastest_recipe(
            "Runs each task locally or offloads it, whichever is faster", True, True
        ),
        "optimal": Recipe(
            "Minimises the expected cost, by value iteration over the battery's level",
            make_optimal,
            OptimalOptions,
            objection=partial(why_not_exact, SingleDevice),
        ),
        "mpc": mpc_recipe(levels=16),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("battery_queue", *lodco.Memory._fields),
)
