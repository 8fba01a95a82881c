"""SingleDevice-v0: one harvesting device and one server (Mao, Zhang and Letaief 2016)."""

from mec_gym.systems.single_device.system import SingleDevice

__all__ = ["SingleDevice"]
