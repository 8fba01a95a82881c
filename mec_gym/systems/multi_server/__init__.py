"""MultiServer-v0: offloading from harvesting devices to paid servers (Liu et al. 2022)."""

from mec_gym.systems.multi_server.system import MultiServer

__all__ = ["MultiServer"]
