"""`ppo-set`: a policy that is built from a system's named axes, and plays at any size."""

from typing import TYPE_CHECKING

from mec_agents.sets.agent import SetAgent
from mec_agents.sets.observation import SetObservation

if TYPE_CHECKING:
    from mec_agents.sets.policy import SetPolicy

__all__ = ["SetAgent", "SetObservation", "SetPolicy"]


def __getattr__(name: str) -> object:
    """Import `SetPolicy` at its first use, since playing a trained policy needs no PyTorch."""
    if name != "SetPolicy":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mec_agents.sets.policy import SetPolicy

    return SetPolicy
