"""One agent per device: the envs, and the conversions between central and local arrays."""

from mec_gym.devices.spaces import DeviceSpaces
from mec_gym.devices.vector import DeviceVectorEnv

__all__ = ["DeviceSpaces", "DeviceVectorEnv"]
