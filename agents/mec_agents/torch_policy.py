"""The PyTorch networks that Stable-Baselines3 trains, and their export to a NumPy `Network`."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from mec_agents.advantages import without_twins_mean
from mec_agents.network import INPUT_GAIN, INPUT_SHIFT, Layer, Network
from mec_agents.sets.agent import SetNetwork
from mec_agents.sets.policy import SetPolicy
from mec_agents.wiring import Wiring, flat_wiring


class InputNormaliser(FlattenExtractor):
    """Normalises the inputs of the off-policy algorithms' flat networks."""

    def forward(self, observations: Tensor) -> Tensor:
        return (observations - INPUT_SHIFT) * INPUT_GAIN


def _perceptron(sizes: Sequence[int]) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        linear = nn.Linear(inputs, outputs)
        nn.init.orthogonal_(linear.weight, 1.0)
        nn.init.zeros_(linear.bias)
        layers += [linear, nn.Tanh()]
    return nn.Sequential(*layers)


class _WiredExtractor(nn.Module):
    """The actor and critic networks of a `Wiring`. The actor's latent vector is the mean action."""

    def __init__(self, wiring: Wiring, hidden: Sequence[int]) -> None:
        super().__init__()
        self.pooling, self.traits = (torch.tensor(a, dtype=torch.float32) for a in wiring[:2])
        self.inputs = [torch.tensor(head.inputs) for head in wiring.heads]
        self.critic_inputs = torch.tensor(wiring.critic)
        outputs = np.concatenate([head.outputs.ravel() for head in wiring.heads])
        self.order = torch.tensor(np.argsort(outputs))
        self.actors = nn.ModuleList()
        for head in wiring.heads:
            last = nn.Linear(hidden[-1], head.outputs.shape[1])
            nn.init.orthogonal_(last.weight, 0.01)
            nn.init.zeros_(last.bias)
            self.actors.append(_perceptron([head.inputs.shape[1], *hidden]).append(last))
        self.critic = _perceptron([len(wiring.critic), 64, 64])
        self.latent_dim_pi, self.latent_dim_vf = len(outputs), 64

    def _source(self, features: Tensor) -> Tensor:
        traits = self.traits.expand(len(features), -1)
        return (
            torch.cat([features, features @ self.pooling, traits], 1) - INPUT_SHIFT
        ) * INPUT_GAIN

    def _means(self, source: Tensor) -> Tensor:
        rows = [
            actor(source.index_select(1, inputs.ravel()).view(-1, inputs.shape[1]))
            for actor, inputs in zip(self.actors, self.inputs, strict=True)
        ]
        return torch.cat([row.view(len(source), -1) for row in rows], 1).index_select(1, self.order)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        source = self._source(features)
        return self._means(source), self.critic(source.index_select(1, self.critic_inputs))

    def forward_actor(self, features: Tensor) -> Tensor:
        return self._means(self._source(features))

    def forward_critic(self, features: Tensor) -> Tensor:
        return self.critic(self._source(features).index_select(1, self.critic_inputs))


class WiredPolicy(ActorCriticPolicy):
    """PPO's Gaussian policy with the networks of a `Wiring`."""

    def __init__(self, *args: Any, wiring: Wiring, hidden: Sequence[int], **kwargs: Any) -> None:
        self.wiring, self.hidden = wiring, hidden
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = _WiredExtractor(self.wiring, self.hidden)  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), nn.Linear(64, 1)
        start = torch.full((self.mlp_extractor.latent_dim_pi,), float(self.log_std_init))
        self.log_std = nn.Parameter(start)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)


class TwinBuffer(RolloutBuffer):
    """A rollout buffer whose advantages are `without_twins_mean`."""

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = without_twins_mean(self.advantages, self.twins)


def _layers(modules: Iterable[nn.Module]) -> list[Layer]:
    linear = [module for module in modules if isinstance(module, nn.Linear)]
    return [(m.weight.detach().numpy().copy(), m.bias.detach().numpy().copy()) for m in linear]


def export(policy: Any) -> Network | SetNetwork:
    """Copy a policy's deterministic actor, or DQN's Q-network, from PyTorch into NumPy."""
    if isinstance(policy, SetPolicy):
        return policy.network()
    if isinstance(policy, WiredPolicy):
        actors = [_layers(actor) for actor in policy.mlp_extractor.actors]  # type: ignore[union-attr]
        return Network(*policy.wiring[:3], actors, off_policy=False)
    if isinstance(policy, DQNPolicy):
        layers = _layers(policy.q_net.q_net)
        actions, inputs = len(layers[-1][1]), layers[0][0].shape[1]
        return Network(*flat_wiring(inputs, actions)[:3], [layers], off_policy=True, picks=True)
    actor = policy.actor
    layers = _layers([*getattr(actor, "latent_pi", ()), *actor.mu.modules()])
    wiring = flat_wiring(policy.observation_space.shape[0], policy.action_space.shape[0])
    return Network(*wiring[:3], [layers], off_policy=True)
