"""Play a Stable-Baselines3 model with a `SetPolicy` as its NumPy network, at any size."""

from typing import TYPE_CHECKING, cast

import numpy as np

from mec_agents.sets.agent import SetNetwork
from mec_agents.sets.observation import is_set_space
from mec_gym.core.layout import Array

if TYPE_CHECKING:
    from mec_agents.sets.policy import SetPolicy


def set_network_of(model: object) -> SetNetwork | None:
    """Return the network of a model that was trained through `SetObservation`, or else None."""
    if not is_set_space(getattr(model, "observation_space", None)):
        return None
    policy = cast("SetPolicy", getattr(model, "policy", model))
    if not hasattr(policy, "network"):
        raise ValueError("a model that was trained through SetObservation must have a SetPolicy")
    if (seen := getattr(model, "_last_obs", None)) is not None and _is_rescaled(seen, policy):
        raise ValueError(
            "its SetPolicy was trained on normalised inputs, which fit only one size: give "
            "VecNormalize norm_obs=False, since SetObservation scales them already"
        )
    return policy.network()


def _is_rescaled(inputs: Array, policy: "SetPolicy") -> bool:
    """Return whether a wrapper has changed the inputs, whose clock lies on the unit circle."""
    names = policy.shapes.structure.inputs[""]
    cosine, sine = (inputs[:, names.index(f"hour {wave}")] for wave in ("cosine", "sine"))
    return not np.allclose(np.hypot(cosine, sine), 1.0)
