"""The hyperparameters of the learners with one agent per device.

The defaults are here, and the values for each algorithm and env are in ../hyperparameters.toml.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mec_gym.core.config import (
    Count,
    CountOrZero,
    NonNegative,
    Positive,
    Probability,
    Real,
    Settings,
    argument,
)

MAPPO, IQL, D3QN = "mappo", "iql", "d3qn"
Steps = Annotated[int, Field(ge=1)]


class MappoHyperparameters(Settings):
    steps: Steps = argument(1_000_000, "", "", "Total number of env steps to train for.")
    num_envs: Count = argument(64, "", "", "Number of envs that are stepped together.")
    twins: Count = argument(
        8,
        "",
        "",
        "Number of envs in each group that meets the same traffic. It divides `num_envs`.",
    )
    hidden: tuple[Count, Count] = argument(
        (32, 16), "", "", "Length of the actor's vector for each node, and for each pair of nodes."
    )
    rounds: CountOrZero = argument(0, "", "", "Number of the actor's further layers.")
    learning_rate: Positive = argument(
        3e-3, "", "", "Initial learning rate. It falls linearly to zero."
    )
    gamma: Probability = argument(0.98, "", "γ", "Discount factor.")
    gae_lambda: Probability = argument(0.9, "", "λ", "The λ of generalised advantage estimation.")
    team_weight: Probability = argument(
        1.0,
        "",
        "",
        "Final weight of the other devices' advantages in each device's own. At 1 it serves the "
        "team's reward, and at 0 only its own, which is far less noisy.",
    )
    team_lambda: Probability = argument(0.8, "", "", "The λ of the other devices' advantages.")
    prior_trait: str = argument(
        "", "", "", "A trait of a device's options. Those at which it is 0 start out less likely."
    )
    prior_strength: Positive = argument(4.0, "", "", "How much lower their first logits are.")
    rollout: Count = argument(48, "", "", "Number of steps that each env takes between updates.")
    batch_size: Annotated[Count, Field(ge=2)] = argument(
        2048, "", "", "Number of device steps per gradient step."
    )
    epochs: Count = argument(1, "", "", "Number of passes over each rollout.")
    entropy: NonNegative = argument(
        0.0, "", "", "First weight of the entropy bonus. It falls to 0."
    )
    log_std: Real = argument(-1.0, "", "", "Logarithm of the amounts' first standard deviation.")
    draws: bool = argument(
        True, "", "", "Whether the trained devices draw their choices, or take the likeliest ones."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.num_envs % self.twins:
            raise ValueError("hyperparameter twins: it must divide num_envs")
        return self


class IqlHyperparameters(Settings):
    steps: Steps = argument(500_000, "", "", "Total number of env steps to train for.")
    num_envs: Count = argument(16, "", "", "Number of envs that are stepped together.")
    hidden: Annotated[tuple[Count, ...], Field(min_length=1)] = argument(
        (64, 64), "", "", "Widths of the hidden layers of each device's network."
    )
    learning_rate: Positive = argument(
        2e-3, "", "", "Learning rate. That of `iql` falls linearly to zero."
    )
    gamma: Probability = argument(0.95, "", "γ", "Discount factor.")
    batch_size: Count = argument(64, "", "", "Number of each device's transitions per update.")
    replay: Count = argument(20_000, "", "", "Number of transitions that each device keeps.")
    update_slots: Count = argument(1, "", "", "Number of slots between updates.")
    target_updates: Count = argument(100, "", "", "Number of updates between target copies.")
    exploration: Annotated[Probability, Field(gt=0)] = argument(
        0.36, "", "", "Share of the training over which the chance ε of a random action falls."
    )
    final_epsilon: Probability = argument(0.01, "", "ε", "The chance to which ε falls from 1.")
    levels: Annotated[Count, Field(ge=2)] = argument(
        5, "", "", "Number of evenly spaced levels for each amount in a device's action."
    )


class D3qnHyperparameters(IqlHyperparameters):
    episode_slots: Count = argument(110, "", "", "Length of a training episode.")
    history_field: str = argument("", "", "", "The observed field whose history the LSTM reads.")
    history_slots: Count = argument(10, "", "", "Number of slots in that history.")
    lstm_units: Count = argument(20, "", "", "Width of the LSTM.")


TeamHyperparameters = MappoHyperparameters | IqlHyperparameters
TEAM_ALGORITHMS: dict[str, type[TeamHyperparameters]] = {
    MAPPO: MappoHyperparameters,
    IQL: IqlHyperparameters,
    D3QN: D3qnHyperparameters,
}
