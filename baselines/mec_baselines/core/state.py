"""The memory that an agent hands out as `state` and gets back in the next slot."""

from collections.abc import Sequence

import numpy as np

from mec_gym.core.layout import Array


def require_shapes(state: Sequence[Array], shapes: Sequence[tuple[int, ...]]) -> None:
    if [np.shape(part) for part in state] != list(shapes):
        raise ValueError("the state comes from another agent or another number of envs")


def starting(episode_start: Array | None, envs: int) -> Array | None:
    """Return the indices of the envs whose episode begins, or None if there are none."""
    if episode_start is None or not np.count_nonzero(episode_start):
        return None
    return np.flatnonzero(np.broadcast_to(episode_start, envs))
