"""BDMA with CGBA (Liu et al. 2023), its rivals, and the bound for EnergyBudget-v0."""

from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.recipe import Suite
from mec_baselines.energy_budget.agents import AGENTS
from mec_baselines.energy_budget.bound import bound
from mec_baselines.energy_budget.guide import GUIDE
from mec_baselines.mpc.agent import mpc_recipe

SUITE = Suite(
    agents={**AGENTS, "mpc": mpc_recipe(levels=8)},
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("queue", "moves"),
)
