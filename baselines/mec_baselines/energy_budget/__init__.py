"""BDMA with CGBA (Liu et al. 2023), its rivals, and the bound for EnergyBudget-v0."""

from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.suite import Suite
from mec_baselines.energy_budget.agents import AGENTS
from mec_baselines.energy_budget.bound import bound
from mec_baselines.energy_budget.guide import GUIDE

SUITE = Suite(AGENTS, bound, GUIDE, counters=("queue", "moves"), bound_bytes=dual_bytes)
