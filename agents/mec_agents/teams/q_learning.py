"""Independent Q-learning: each device learns its own network from its own rewards.

Both learners use double DQN's target (van Hasselt et al. 2016).
"""

import copy
import math
from itertools import pairwise

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn
from torch.nn import functional

from mec_agents.run import Run
from mec_agents.teams.envs import TaskRewards, TeamEnvs
from mec_agents.teams.hyperparameters import D3qnHyperparameters, IqlHyperparameters
from mec_agents.teams.q_networks import QNetworks, q_values
from mec_agents.teams.replay import RecentSlots, Replay
from mec_agents.teams.rewards import RewardScaler
from mec_gym.core.layout import Array, Ints
from mec_gym.core.memory import require_memory
from mec_gym.devices.entries import observed_entries

Shapes = dict[str, tuple[int, int]]  # The number of inputs and of outputs of each matrix.


def _initial_weights(devices: int, shapes: Shapes) -> nn.ParameterDict:
    # Each weight has a gradient, two moments and a target, of four bytes each.
    require_memory(20 * devices * sum(map(math.prod, shapes.values())), "hyperparameter hidden")
    weights = nn.ParameterDict()
    for name, (inputs, outputs) in shapes.items():
        weights[name] = (2.0 * torch.rand(devices, inputs, outputs) - 1.0) / math.sqrt(inputs)
        if name.endswith(":weights"):
            weights[name.replace(":weights", ":bias")] = torch.zeros(devices, 1, outputs)
    return weights


class Iql:
    """Independent DQN (Tampuu et al. 2017), which learns from every slot of every device."""

    def __init__(self, run: Run, tuning: IqlHyperparameters, slots: int) -> None:
        torch.manual_seed(run.seed)
        self._tuning, self.steps, self.scaler = tuning, 0, RewardScaler(tuning.gamma)
        self._team = TeamEnvs(run, tuning.num_envs, run.arguments, slots, tuning.levels)
        self._history_entries, self._history_slots = self._history()
        self.seed_traffic(0)
        observations, _, masks = self._recent.present()
        devices, inputs = observations.shape[1:]
        self._weights = _initial_weights(devices, self._shapes(inputs, masks.shape[2]))
        self._targets = copy.deepcopy(self._weights).requires_grad_(False)
        self._optimizer = self._new_optimizer()
        like = self._recent.transitions(*np.zeros((3, 1), np.int64))
        self._replay = Replay(devices, tuning.replay, like)

    def _history(self) -> tuple[Ints, int]:
        """Return the entries of a local observation that an LSTM reads, and for how many slots."""
        return np.zeros(0, np.int64), 1

    def _shapes(self, inputs: int, actions: int) -> Shapes:
        layers = pairwise([inputs, *self._tuning.hidden])
        hidden = {f"{depth}:weights": sizes for depth, sizes in enumerate(layers)}
        return hidden | {"output:weights": (self._tuning.hidden[-1], actions)}

    def _new_optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self._weights.parameters(), fused=True)

    def _learning_rate(self, progress: float) -> float:
        return self._tuning.learning_rate * (1.0 - progress)

    def set_logger(self, logger: Logger) -> None:
        self._logger = logger

    def seed_traffic(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)
        self._reset(seed)

    def _reset(self, seed: int | None = None) -> None:
        observations, info = self._team.envs.reset(seed=seed)
        history = self._history_entries, self._history_slots
        self._recent = RecentSlots(observations, info["action_mask"], self._team.wait, *history)

    def iterate(self, progress: float) -> None:
        """Play `update_slots` slots, and take one gradient step for every device."""
        tuning = self._tuning
        fallen = min(progress / tuning.exploration, 1.0)
        for _ in range(tuning.update_slots):
            self._play(epsilon=1.0 + fallen * (tuning.final_epsilon - 1.0))
        self.steps += tuning.update_slots * tuning.num_envs
        if self._replay.counts.any():
            self._optimizer.param_groups[0]["lr"] = self._learning_rate(progress)
            self._update()
        if self.steps // (tuning.update_slots * tuning.num_envs) % tuning.target_updates == 0:
            self._targets.load_state_dict(self._weights.state_dict())

    def _play(self, epsilon: float) -> None:
        recent, generator = self._recent, self._generator
        observations, history, masks = recent.present()
        best = self._networks().best_actions(observations, history, masks)
        drawn = (generator.random(masks.shape, np.float32) + masks).argmax(2)
        actions = np.where(generator.random(best.shape) < epsilon, drawn, best)
        observations, rewards, ended = self._team.step(actions)
        decided = recent.slot - ended.earlier_slots
        recent.add(actions, rewards, observations, self._team.envs.action_masks())
        recent.credit(decided, ended.env, ended.device, ended.reward)
        slots, envs, devices = self._complete(decided, ended)
        if len(slots):
            transitions = recent.transitions(slots, envs, devices)
            self.scaler.update(transitions.rewards.astype(float))
            self._replay.add(devices, transitions)
        if recent.slot == self._team.slots:
            self._reset()

    def _complete(self, decided: Ints, ended: TaskRewards) -> tuple[Ints, Ints, Ints]:
        """Return the slots, envs and devices of the transitions whose rewards are now complete."""
        slot, shape = self._recent.slot - 1 - self._team.wait, self._team.envs.action_space.shape
        envs, devices = np.full(shape or (), slot >= 0).nonzero()
        return np.full(len(envs), slot), envs, devices

    def _learned_rewards(self, rewards: Array) -> Array:
        return self.scaler(rewards)

    def _next_masks(self, masks: Tensor) -> Tensor:
        return masks

    def _update(self) -> None:
        batch = self._replay.sample(self._tuning.batch_size, self._generator)
        batch = batch._replace(rewards=self._learned_rewards(batch.rewards))
        seen, history, actions, rewards, next_seen, masks = map(torch.from_numpy, batch)
        weights, targets = dict(self._weights), dict(self._targets)
        with torch.no_grad():
            own, lagging = (
                q_values(one, next_seen, history[:, :, 1:], torch.tanh)
                for one in (weights, targets)
            )
            best = own.masked_fill(~self._next_masks(masks), -math.inf).argmax(2, keepdim=True)
            wanted = rewards + self._tuning.gamma * lagging.gather(2, best)[..., 0]
        values = q_values(weights, seen, history[:, :, :-1], torch.tanh)
        taken = values.gather(2, actions[..., None])[..., 0]
        errors = functional.mse_loss(taken, wanted, reduction="none")
        losses = errors.mean(1)[torch.from_numpy(self._replay.counts > 0)]
        self._optimizer.zero_grad()
        losses.sum().backward()
        self._optimizer.step()
        self._logger.record_mean("train/loss", losses.mean().item())

    def modules(self) -> dict[str, nn.Module | torch.optim.Optimizer]:
        return {"policy": self._weights, "targets": self._targets, "optimizer": self._optimizer}

    def _networks(self) -> QNetworks:
        """Return the networks in arrays that share the memory of the weights."""
        weights = {name: one.detach().numpy() for name, one in self._weights.items()}
        return QNetworks(weights, self._history_entries, self._history_slots)

    def network(self) -> QNetworks:
        return copy.deepcopy(self._networks())


class D3qn(Iql):
    """Tang and Wong's (2022) dueling double DQN with an LSTM, which learns from each ended task."""

    _tuning: D3qnHyperparameters

    def _history(self) -> tuple[Ints, int]:
        system = self._team.system
        local = observed_entries(system, system.codings)[0]
        is_read = np.isin(local, system.slot.entries([self._tuning.history_field]))
        return np.flatnonzero(is_read), self._tuning.history_slots

    def _shapes(self, inputs: int, actions: int) -> Shapes:
        units, hidden = self._tuning.lstm_units, self._tuning.hidden
        return super()._shapes(inputs, actions) | {
            "lstm:weights": (self._history_entries.size, 4 * units),
            "lstm:state": (units, 4 * units),
            "0:memory": (units, hidden[0]),
            "value:weights": (hidden[-1], 1),
        }

    def _new_optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.RMSprop(self._weights.parameters(), alpha=0.9, foreach=True)

    def _learning_rate(self, progress: float) -> float:
        return self._tuning.learning_rate

    def _complete(self, decided: Ints, ended: TaskRewards) -> tuple[Ints, Ints, Ints]:
        """Leave out the last slots' tasks, since only the quick ones among them end in time."""
        is_kept = decided < self._team.slots - self._team.wait
        return decided[is_kept], ended.env[is_kept], ended.device[is_kept]

    def _learned_rewards(self, rewards: Array) -> Array:
        """Return the rewards in the unit of the cost, which the paper's learning rate is for."""
        return rewards / np.float32(abs(self._team.reward_per_cost))

    def _next_masks(self, masks: Tensor) -> Tensor:
        return torch.ones_like(masks)
