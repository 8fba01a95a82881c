"""HybridEnergy-v0: task scheduling with a hybrid energy supply (Chen et al. 2020)."""

from mec_gym.systems.hybrid_energy.system import HybridEnergy

__all__ = ["HybridEnergy"]
