"""Trained agents: their training, envs whose action is shadow prices, and NumPy-only policies."""

from mec_agents.guided import Guided, GuidedVector
from mec_agents.store import load

__all__ = ["Guided", "GuidedVector", "load"]
