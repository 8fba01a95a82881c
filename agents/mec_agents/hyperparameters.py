"""Training settings. The tuned ones are data, in hyperparameters.toml."""

import tomllib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mec_gym.core.config import (
    Count,
    CountOrZero,
    Positive,
    Probability,
    Real,
    Settings,
    argument,
    checked,
)
from mec_gym.core.memory import require_memory
from mec_gym.core.names import unknown

ALGORITHMS = ("ppo", "sac", "td3", "ddpg", "dqn")
_ROLLOUT_COLUMNS = 6  # What a buffer keeps beside each observation, at the least.


class Hyperparameters(Settings):
    steps: Annotated[int, Field(ge=1)] = argument(500_000, "", "", "Environment steps in all.")
    num_envs: Count = argument(64, "", "", "Envs stepped together.")
    twins: Count = argument(8, "", "", "PPO: envs in a group that meets the same traffic.")
    hidden: Annotated[tuple[Count, ...], Field(min_length=1)] = argument(
        (32, 32), "", "", "Widths of the actor's layers."
    )
    context: CountOrZero = argument(1, "", "", "PPO: a row sees fields up to this size in full.")
    learning_rate: Positive = argument(1e-3, "", "", "At the start; it falls linearly to zero.")
    gamma: Probability = argument(0.97, "", "γ", "Discount.")
    gae_lambda: Probability = argument(0.9, "", "λ", "PPO: the advantage's trace.")
    rollout: Count = argument(64, "", "", "PPO: steps per env between updates.")
    batch_size: Annotated[Count, Field(ge=2)] = argument(1024, "", "", "Samples per gradient step.")
    epochs: Count = argument(4, "", "", "PPO: passes over a rollout. Others: updates per step.")
    log_std: Real = argument(-1.0, "", "", "Log of the exploration noise, at the start for PPO.")
    levels: Annotated[Count, Field(ge=2)] = argument(
        9, "", "", "DQN: even steps of each kind of price, or of each amount."
    )
    exploration: Annotated[Probability, Field(gt=0)] = argument(
        0.3, "", "", "DQN: the share of the steps over which ε falls from 1 to 0.05."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.num_envs % self.twins:
            raise ValueError("hyperparameter twins: it must divide num_envs")
        return self

    def require_memory(self, algo: str, inputs: int) -> None:
        """Refuse a network, a batch or a rollout that cannot fit. `inputs` is its input's size."""
        weights = sum(first * second for first, second in pairwise(self.hidden))
        samples = self.num_envs * self.rollout if algo == "ppo" else self.batch_size
        # Each weight has a gradient and two moments, of four bytes each.
        network_bytes = 16 * weights + 4 * min(self.batch_size, samples) * sum(self.hidden)
        require_memory(network_bytes, f"hyperparameter hidden={list(self.hidden)}")
        what = "rollout × num_envs" if algo == "ppo" else "batch_size"
        require_memory(
            4 * samples * (inputs + _ROLLOUT_COLUMNS), f"hyperparameter {what}={samples}"
        )


def hyperparameters(
    env_id: str, algo: str, guided: bool, overrides: Mapping[str, Any]
) -> Hyperparameters:
    """The algorithm's defaults, then its tuned values for this case, then the user's."""
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, [*ALGORITHMS, "learned", "tuned"])
    data = tomllib.loads(Path(__file__).with_name("hyperparameters.toml").read_text("utf-8"))
    form = "guided" if guided else "raw"
    tuned = data.get(env_id, {}).get(form, {}) if algo == "ppo" else data.get(f"{algo}-{form}", {})
    return checked(Hyperparameters, {**data.get(algo, {}), **tuned, **overrides}, "hyperparameter")
