"""EnergyBudget-v0: low latency under an electricity budget (Liu et al. 2023)."""

from mec_gym.systems.energy_budget.system import EnergyBudget

__all__ = ["EnergyBudget"]
