"""Learned agents: training, price-guided environments, and policies that run on NumPy alone."""

from mec_agents.guided import Guided, GuidedVector
from mec_agents.store import load

__all__ = ["Guided", "GuidedVector", "load"]
