"""GreenEdge-v0: green energy scheduling and task offloading (Ma et al. 2022)."""

from mec_gym.systems.green_edge.system import GreenEdge

__all__ = ["GreenEdge"]
