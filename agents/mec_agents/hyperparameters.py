"""The hyperparameters of the Stable-Baselines3 algorithms.

The defaults are here, and the tuned values are in hyperparameters.toml.
"""

import tomllib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mec_agents.teams.hyperparameters import TEAM_ALGORITHMS, TeamHyperparameters
from mec_gym.core.config import (
    Count,
    CountOrZero,
    NonNegative,
    Positive,
    Probability,
    Real,
    Settings,
    argument,
    checked,
)
from mec_gym.core.memory import require_memory
from mec_gym.core.names import unknown

PPO_SET = "ppo-set"
ALGORITHMS = ("ppo", PPO_SET, "sac", "td3", "ddpg", "dqn")
# An env's values of these are small, to keep what was imitated, and do not suit PPO alone.
_AFTER_IMITATION = "learning_rate", "log_std"
_ROLLOUT_COLUMNS = 6  # A buffer keeps at least this many numbers beside each observation.


class Hyperparameters(Settings):
    steps: Annotated[int, Field(ge=1)] = argument(
        500_000, "", "", "Total number of env steps to train for."
    )
    num_envs: Count = argument(64, "", "", "Number of envs that are stepped together.")
    twins: Count = argument(
        8,
        "",
        "",
        "PPO: number of envs in each group that meets the same traffic. It must divide `num_envs`.",
    )
    hidden: Annotated[tuple[Count, ...], Field(min_length=1)] = argument(
        (32, 32), "", "", "Widths of the actor's hidden layers."
    )
    context: CountOrZero = argument(
        1,
        "",
        "",
        "PPO: each row of the action, such as a device, sees every entry of the observed fields "
        "that have at most this many entries. Of larger fields, it sees the mean and its own "
        "entries.",
    )
    learning_rate: Positive = argument(
        1e-3, "", "", "Initial learning rate. It falls linearly to zero."
    )
    gamma: Probability = argument(0.97, "", "γ", "Discount factor.")
    gae_lambda: Probability = argument(
        0.9, "", "λ", "PPO: the λ of generalised advantage estimation (GAE)."
    )
    rollout: Count = argument(
        64, "", "", "PPO: number of steps that each env takes between updates."
    )
    batch_size: Annotated[Count, Field(ge=2)] = argument(
        1024, "", "", "Number of samples per gradient step."
    )
    epochs: Count = argument(
        4,
        "",
        "",
        "PPO: number of passes over each rollout. Other algorithms: number of gradient steps after "
        "each step of the vector env.",
    )
    log_std: Real = argument(
        -1.0,
        "",
        "",
        "PPO, TD3 and DDPG: natural logarithm of the exploration noise's standard deviation. PPO "
        "starts from this value and then learns it.",
    )
    levels: Annotated[Count, Field(ge=2)] = argument(
        9,
        "",
        "",
        "DQN: number of evenly spaced levels for each kind of price, or for each amount in the "
        "decision without `--guided`.",
    )
    exploration: Annotated[Probability, Field(gt=0)] = argument(
        0.3,
        "",
        "",
        "DQN: the share of the training over which the chance ε of a random action falls from 1 to "
        "0.05.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.num_envs % self.twins:
            raise ValueError("hyperparameter twins: it must divide num_envs")
        return self

    def require_memory(self, algo: str, inputs: int) -> None:
        """Refuse a network, a batch or a rollout that does not fit in memory.

        `inputs` is the size of the network's input.
        """
        weights = sum(first * second for first, second in pairwise(self.hidden))
        samples = self.num_envs * self.rollout if algo.startswith("ppo") else self.batch_size
        # Each weight has a gradient and two moments, of four bytes each.
        network_bytes = 16 * weights + 4 * min(self.batch_size, samples) * sum(self.hidden)
        require_memory(network_bytes, f"hyperparameter hidden={list(self.hidden)}")
        what = "rollout × num_envs" if algo.startswith("ppo") else "batch_size"
        require_memory(
            4 * samples * (inputs + _ROLLOUT_COLUMNS), f"hyperparameter {what}={samples}"
        )


class SetHyperparameters(Hyperparameters):
    """The hyperparameters of `ppo-set`, whose `hidden` has the widths of a node and of a pair."""

    hidden: tuple[Count, Count] = argument(
        (32, 16), "", "", "Length of each node's vector, and of each pair's."
    )
    rounds: Count = argument(1, "", "", "Number of times that the nodes pool their pairs.")
    entropy: NonNegative = argument(0.0, "", "", "Weight of the entropy bonus.")
    teacher: str = argument(
        "", "", "", "The built-in agent to imitate before PPO starts, such as `learned` or `dpp`."
    )
    imitation_steps: Annotated[int, Field(ge=0)] = argument(
        0, "", "", "Number of the `steps` in which the policy imitates the teacher."
    )
    replays: Positive = argument(
        8.0, "", "", "Number of times that the imitation learns from each of its steps, on average."
    )
    imitation_rate: Positive = argument(
        4e-3, "", "", "Initial learning rate of the imitation. It falls linearly to zero."
    )
    imitation_batch: Count = argument(128, "", "", "Number of samples per step of the imitation.")


def _tuned_values() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("hyperparameters.toml").read_text("utf-8"))


def team_hyperparameters(
    env_id: str, algo: str, overrides: Mapping[str, object]
) -> TeamHyperparameters:
    """Return the `hyperparameters` of a learner with one agent per device."""
    data = _tuned_values()
    tuned = {**data.get(algo, {}), **data.get(env_id, {}).get(algo, {}), **overrides}
    return checked(TEAM_ALGORITHMS[algo], tuned, "hyperparameter")


def hyperparameters(
    env_id: str, algo: str, guided: bool, overrides: Mapping[str, Any]
) -> Hyperparameters:
    """Return the hyperparameters of a training.

    The user's `overrides` take precedence over the values tuned for this env and kind of action,
    and those take precedence over the algorithm's defaults.
    """
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, [*ALGORITHMS, *TEAM_ALGORITHMS, "learned", "tuned"])
    data = _tuned_values()
    if algo == PPO_SET:
        own = data.get(env_id, {}).get(algo, {})
        if own.get("teacher") and overrides.get("teacher") == "":
            own = {name: value for name, value in own.items() if name not in _AFTER_IMITATION}
        tuned = {**data[algo], **own, **overrides}
        return checked(SetHyperparameters, tuned, "hyperparameter")
    form = "guided" if guided else "raw"
    tuned = data.get(env_id, {}).get(form, {}) if algo == "ppo" else data.get(f"{algo}-{form}", {})
    return checked(Hyperparameters, {**data.get(algo, {}), **tuned, **overrides}, "hyperparameter")
