"""Changes to PPO's advantages: less noise from the traffic, and the effect on other devices."""

import numpy as np

from mec_gym.core.layout import Array


def others_advantages(own: Array, own_decay: float, decay: float, earlier_steps: int) -> Array:
    """Return, for each device, the sum of the other devices' advantages.

    Args:
        own: Each device's generalised advantage estimate, as (step, env, device).
        own_decay: The γλ of that estimate, from which its temporal differences are recovered.
        decay: The γλ of the result.
        earlier_steps: The number of earlier steps whose differences count too. A task's cost is
            credited to the step of its decision, and a later decision can still delay that task.
    """
    differences = own.copy()
    differences[:-1] -= own_decay * own[1:]
    others = differences.sum(2, keepdims=True) - differences
    lags = np.arange(len(own)) - np.arange(len(own))[:, None]
    weights = decay ** np.abs(lags) * (lags >= -earlier_steps)
    return np.tensordot(weights.astype(own.dtype), others, 1)


def without_twins_mean(advantages: Array, twins: int) -> Array:
    """Subtract the mean over each group of envs that meet the same traffic, on the second axis.

    The other envs' actions are independent, so the gradient keeps its direction and loses the noise
    that the traffic puts in the returns.
    """
    if twins == 1:
        return advantages
    groups = advantages.reshape(len(advantages), -1, twins, *advantages.shape[2:])
    return (groups - groups.mean(2, keepdims=True)).reshape(advantages.shape)
