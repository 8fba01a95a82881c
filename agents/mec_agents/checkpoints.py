"""PyTorch checkpoints that hold only tensors and numbers, so that loading one runs no code."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict

import numpy as np
import torch
from stable_baselines3.common.running_mean_std import RunningMeanStd

from mec_gym.core.storage import replacing

Extra = dict[str, object]  # What the trainer keeps beside its learner.
Parameters = Mapping[str, dict[str, torch.Tensor]]  # The state of each module and optimiser.


class Checkpoint(TypedDict):
    parameters: Parameters
    log_ent_coef: torch.Tensor | None
    returns: list[float]  # The mean, variance and count by which the rewards are scaled.
    steps: int
    random: torch.Tensor
    extra: Extra


def write_checkpoint(
    path: Path,
    parameters: Parameters,
    returns: RunningMeanStd,
    steps: int,
    extra: Extra,
    log_ent_coef: torch.Tensor | None = None,
) -> None:
    checkpoint = Checkpoint(
        parameters=parameters,
        log_ent_coef=log_ent_coef,
        returns=[float(returns.mean), float(returns.var), float(returns.count)],
        steps=steps,
        random=torch.get_rng_state(),
        extra=extra,
    )
    # Save to memory first, since PyTorch would hide the cause of a failed write to a file.
    torch.save(checkpoint, buffer := io.BytesIO())
    with replacing(path) as file:
        file.write(buffer.getbuffer())


@contextmanager
def read_checkpoint(path: Path, returns: RunningMeanStd) -> Iterator[Checkpoint]:
    """Yield a checkpoint, and then restore `returns` and PyTorch's random state from it.

    Any error in reading or using it becomes a `ValueError` that names the file.
    """
    try:
        checkpoint = torch.load(path, weights_only=True)
        yield checkpoint
    except Exception as error:  # PyTorch raises many types of error for a damaged file.
        raise ValueError(f"cannot resume from {path}: {str(error).splitlines()[:1]}") from error
    returns.mean, returns.var, returns.count = map(np.array, checkpoint["returns"])  # type: ignore[assignment]
    torch.set_rng_state(checkpoint["random"])
