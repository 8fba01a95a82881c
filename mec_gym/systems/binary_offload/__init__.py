"""BinaryOffload-v0: devices that compute or offload under power budgets (Bi et al. 2021)."""

from mec_gym.systems.binary_offload.system import BinaryOffload

__all__ = ["BinaryOffload"]
