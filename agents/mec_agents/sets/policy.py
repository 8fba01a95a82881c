"""`ppo-set` as a policy of Stable-Baselines3."""

import math
from collections.abc import Callable
from typing import Any, cast

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn
from torch.nn import functional

from mec_agents.sets.agent import SetNetwork
from mec_agents.sets.distribution import SetDistribution
from mec_agents.sets.network import Layers, Operations, Widths, grouped_inputs, layer_sizes
from mec_agents.sets.observation import shapes_of
from mec_agents.sets.structure import Shapes, Structure

_OPERATIONS = Operations[Tensor](functional.linear, torch.relu_, torch.softmax, torch.cat)
_CRITIC_WIDTH = 64


def _linear(inputs: int, outputs: int, gain: float) -> nn.Linear:
    layer = nn.Linear(max(inputs, 1), outputs)
    layer.weight = nn.Parameter(torch.randn(outputs, inputs) * gain / math.sqrt(max(inputs, 1)))
    nn.init.zeros_(layer.bias)
    return layer


class _Actor(nn.Module):
    """Computes a logit for each option in the action, and a mean for each amount, at any size."""

    def __init__(self, structure: Structure, widths: Widths) -> None:
        super().__init__()
        self.layers = nn.ModuleDict()
        for name, sizes in layer_sizes(structure, widths).items():
            # The first actions are almost uniform, and the system's context starts as a nudge.
            gain = 0.01 if name.startswith("output/") else 0.3 if "/context/" in name else 0.8
            self.layers[name] = _linear(*sizes, gain)

    def weights(self) -> dict[str, tuple[Tensor, Tensor]]:
        layers = cast(dict[str, nn.Linear], self.layers)
        return {name: (layer.weight, layer.bias) for name, layer in layers.items()}

    def forward(self, inputs: Tensor, shapes: Shapes) -> Tensor:
        return Layers(shapes.structure, self.weights(), _OPERATIONS)(grouped_inputs(shapes, inputs))


class _Critic(nn.Module):
    """Computes the value from the means of a small network over each axis's nodes."""

    def __init__(self, shapes: Shapes) -> None:
        super().__init__()
        self._shapes, inputs, width = shapes, shapes.structure.inputs, _CRITIC_WIDTH
        self._axes, self._pairs = shapes.structure.groups(1), shapes.structure.groups(2)
        self.nodes = nn.ModuleList(
            _linear(len(inputs[axis]) + len(inputs[""]), width, 1.0) for axis in self._axes
        )
        pooled = len(inputs[""]) + width * len(self._axes)
        self.system = nn.Sequential(
            *(_linear(pooled, width, 1.0), nn.ReLU(), _linear(width, width, 1.0), nn.ReLU()),
            _linear(width, 1, 0.1),
        )

    def forward(self, inputs: Tensor) -> Tensor:
        grouped = grouped_inputs(self._shapes, inputs)
        parts = [grouped[""]]
        for axis, layer in zip(self._axes, self.nodes, strict=True):
            shared = grouped[""][:, None].expand(-1, self._shapes.sizes[axis], -1)
            parts.append(torch.relu_(layer(torch.cat([grouped[axis], shared], -1))).mean(1))
        return self.system(torch.cat(parts, -1))


class SetPolicy(ActorCriticPolicy):
    """The policy of `ppo-set`, for PPO or A2C on envs that are wrapped in `SetObservation`.

    Args:
        observation_space: The wrapped env's, which records the system's axes.
        action_space: The env's own.
        lr_schedule: The learning rate's schedule, which the algorithm passes.
        node_width: The length of each node's vector.
        pair_width: The length of the vector of each pair of nodes.
        rounds: How many times the nodes pool what their pairs have computed.
        log_std_init: The logarithm of the amounts' first standard deviation.
        **options: Further options of Stable-Baselines3's `ActorCriticPolicy`.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Callable[[float], float],
        node_width: int = 32,
        pair_width: int = 16,
        rounds: int = 1,
        log_std_init: float = -1.0,
        **options: Any,
    ) -> None:
        self.shapes, self.widths = (
            shapes_of(observation_space),
            Widths(node_width, pair_width, rounds),
        )
        if action_space.shape != (len(self.shapes.action_order),) or options.get("use_sde"):
            raise ValueError("SetPolicy needs the env's own action space, and takes no gSDE")
        super().__init__(
            observation_space, action_space, lr_schedule, log_std_init=log_std_init, **options
        )

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        self.actor, self.critic = _Actor(self.shapes.structure, self.widths), self._new_critic()
        kinds = sum(map(len, self.shapes.structure.outputs.values()))
        self.log_std = nn.Parameter(torch.full((kinds,), float(self.log_std_init)))
        self._distribution = SetDistribution(self.shapes)
        fused = {"fused": True} if self.optimizer_class is torch.optim.Adam else {}
        options = {"lr": lr_schedule(1), **fused, **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _new_critic(self) -> nn.Module:
        return _Critic(self.shapes)

    def get_distribution(self, obs: Tensor) -> SetDistribution:  # type: ignore[override]
        return self.distribution_at(self._distribution, obs)

    def distribution_at(self, distribution: SetDistribution, inputs: Tensor) -> SetDistribution:
        """Set the parameters of a distribution, whose size need not be that of the policy's env."""
        outputs = self.actor(inputs, distribution.shapes)
        return distribution.proba_distribution(outputs, self.log_std, inputs)

    def predict_values(self, obs: Tensor) -> Tensor:  # type: ignore[override]
        return self.critic(obs)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.critic(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:  # type: ignore[override]
        distribution = self.get_distribution(obs)
        return self.critic(obs), distribution.log_prob(actions), distribution.entropy()

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = dict(zip(("node_width", "pair_width", "rounds"), self.widths, strict=True))
        return super()._get_constructor_parameters() | own

    def network(self) -> SetNetwork:
        """Return a copy of the actor in NumPy, which plays at any size and in any instance."""
        weights = {
            name: (matrix.numpy(force=True).copy(), bias.numpy(force=True).copy())
            for name, (matrix, bias) in self.actor.weights().items()
        }
        return SetNetwork(self.shapes.structure, weights)
