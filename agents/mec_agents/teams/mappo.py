"""MAPPO (Yu et al. 2022), on the loss and the rollout buffer of Stable-Baselines3's PPO.

Each device's step is one sample. The actor reads only that device's inputs, and the critic also
reads the mean inputs of all devices.
"""

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from mec_agents.advantages import others_advantages, without_twins_mean
from mec_agents.distribution import team_lessons
from mec_agents.run import Run
from mec_agents.sets.agent import SetNetwork
from mec_agents.sets.inputs import centred_trait
from mec_agents.sets.observation import set_space
from mec_agents.sets.policy import SetPolicy
from mec_agents.teams.hyperparameters import MappoHyperparameters
from mec_agents.teams.rewards import RewardScaler
from mec_agents.teams.rollouts import RolloutEnvs
from mec_gym.core.layout import Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.names import unknown

_CRITIC_WIDTHS = [64, 64]
# The others' advantages are noisy, so their weight rises only between these shares of the training.
_TEAM_RAMP = 0.2, 0.5
# The entropy bonus ends at this share, so that the policy can settle on the actions that it plays.
_ENTROPY_END = 0.8


class MappoPolicy(SetPolicy):
    def _new_critic(self) -> nn.Module:
        (inputs,) = self.observation_space.shape or ()
        return nn.Sequential(*create_mlp(inputs, 1, _CRITIC_WIDTHS))

    @torch.no_grad()
    def start_from(self, trait: str, strength: float) -> None:
        """Lower the first logits of the options at which a trait is 0, through one hidden unit."""
        structure, layers = self.shapes.structure, self.actor.weights()
        axes = [axis for axis in structure.groups(1) if axis in structure.outputs]
        known = {name: axis for axis in axes for name in structure.inputs[axis]}
        if trait not in known:
            raise unknown("prior_trait", trait, known)
        axis = known[trait]
        inputs, outputs = layers[f"input/{axis}"][0], layers[f"output/{axis}"][0]
        inputs[0] = layers[f"0/context/{axis}"][0][0] = 0.0
        inputs[0, structure.inputs[axis].index(trait)] = 1.0 / centred_trait(0.0)
        outputs[0, 0] = -strength


class Mappo(PPO):
    """PPO that collects its own rollouts, from the batched envs of each training configuration."""

    policy: MappoPolicy

    def __init__(self, run: Run) -> None:
        self._tuning = tuning = MappoHyperparameters(**run.hyperparameters)
        lessons = team_lessons(run.env, run.arguments, run.slots)
        self._parts: list[RolloutEnvs] = []
        shares = np.bincount(np.arange(tuning.num_envs // tuning.twins) % len(lessons)).tolist()
        for lesson, groups in zip(lessons, shares, strict=False):
            structure = self._parts[0].inputs.shapes.structure if self._parts else None
            self._parts.append(RolloutEnvs(run, lesson, groups, tuning.twins, structure))
        self._edges = np.cumsum([part.count for part in self._parts])[:-1]
        # After the steps that it learns from, a rollout plays on until all their tasks have ended.
        self._wait = max(part.team.wait for part in self._parts)
        steps = min(tuning.rollout, *(part.team.slots - self._wait for part in self._parts))
        inputs, envs = self._parts[0].inputs, self._parts[0].team.envs
        super().__init__(
            MappoPolicy,
            None,  # type: ignore[arg-type]
            learning_rate=lambda left: tuning.learning_rate * left,
            n_steps=steps,
            batch_size=tuning.batch_size,
            n_epochs=tuning.epochs,
            gamma=tuning.gamma,
            gae_lambda=tuning.gae_lambda,
            policy_kwargs={
                "node_width": tuning.hidden[0],
                "pair_width": tuning.hidden[1],
                "rounds": tuning.rounds,
                "log_std_init": tuning.log_std,
            },
            seed=run.seed,
            device="cpu",
            _init_setup_model=False,
        )
        self._team_shape = tuning.num_envs, envs.num_devices
        self.n_envs, self.action_space = int(np.prod(self._team_shape)), envs.devices.action_space()
        self.observation_space = set_space(inputs.shapes, 2 * inputs.size)
        # The buffer holds each input twice while it reorders them, in four bytes.
        what = f"hyperparameter rollout × num_envs={steps * tuning.num_envs}"
        require_memory(16 * inputs.size * steps * self.n_envs, what)
        self._setup_model()
        if tuning.prior_trait:
            self.policy.start_from(tuning.prior_trait, tuning.prior_strength)
        self.scaler, self.steps = RewardScaler(tuning.gamma), 0

    def seed_traffic(self, seed: int) -> None:
        for part, first in zip(self._parts, [0, *self._edges], strict=True):
            part.seed(seed + int(first))

    def iterate(self, progress: float) -> None:
        """Collect one rollout, and learn from it."""
        buffer, shape = self.rollout_buffer, (self.n_steps, *self._team_shape)
        rewards, last_values = self._collect()
        buffer.rewards[:] = self.scaler.update(rewards).reshape(buffer.rewards.shape)
        buffer.compute_returns_and_advantage(last_values, np.zeros(self.n_envs, bool))
        own, tuning = buffer.advantages.reshape(shape), self._tuning
        decays = tuning.gamma * tuning.gae_lambda, tuning.gamma * tuning.team_lambda
        others = others_advantages(own, *decays, self._wait)
        weight = tuning.team_weight * np.interp(progress, _TEAM_RAMP, (0.0, 1.0))
        own[:] = without_twins_mean(own + weight * others, tuning.twins)
        self.ent_coef = tuning.entropy * max(1.0 - progress / _ENTROPY_END, 0.0)
        self._current_progress_remaining = 1.0 - progress
        self.train()

    @torch.no_grad()
    def _collect(self) -> tuple[Floats, torch.Tensor]:
        """Fill the buffer except for its rewards. Return those, and the values that follow them."""
        played, buffer = self.n_steps + self._wait, self.rollout_buffer
        rewards, zeros = np.zeros((played, *self._team_shape)), np.zeros(self.n_envs)
        buffer.reset()
        for part in self._parts:
            part.begin_rollout(played)
        for step in range(max(played, self.n_steps + 1)):
            inputs = np.concatenate([part.observe() for part in self._parts])
            inputs = inputs.reshape(self.n_envs, -1)
            actions, values, log_probs = self.policy(torch.from_numpy(inputs))
            if step < self.n_steps:
                buffer.add(inputs, actions.numpy(), zeros, zeros, values, log_probs)
            elif step == self.n_steps:
                last_values = values
            if step < played:
                each = np.split(actions.numpy().reshape(*self._team_shape, -1), self._edges)
                earned = np.split(rewards, self._edges, axis=1)
                for part, own_actions, own_rewards in zip(self._parts, each, earned, strict=True):
                    part.step(own_actions, step, own_rewards)
        self.steps += played * self._tuning.num_envs
        return rewards[: self.n_steps], last_values

    def modules(self) -> dict[str, nn.Module | torch.optim.Optimizer]:
        return {"policy": self.policy, "optimizer": self.policy.optimizer}

    def network(self) -> SetNetwork:
        return self.policy.network()
