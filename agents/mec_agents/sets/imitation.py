"""Start a set policy from imitation of a built-in agent, by DAgger (Ross et al. 2011).

In each round, the policy plays episodes of one instance, and the teacher says what it would have
done in each slot. The policy then learns from the labels of all rounds so far.
"""

import math
from typing import cast

import gymnasium
import numpy as np
import torch
from gymnasium.spaces import flatdim
from stable_baselines3 import PPO
from torch import Tensor

from mec_agents.distribution import other_sizes, set_lessons, training_seed
from mec_agents.hyperparameters import SetHyperparameters
from mec_agents.run import Run
from mec_agents.sets.distribution import SetDistribution
from mec_agents.sets.envs import PAPER_SHARE
from mec_agents.sets.observation import SetObservation, shapes_of
from mec_agents.sets.policy import SetPolicy
from mec_agents.sets.teacher import Teacher
from mec_gym.core.vector import MecVectorEnv

_BUFFER_BYTES = 10**9  # Once the labels fill this much memory, new ones replace random old ones.
_GUIDED_SHARE = 0.2  # Over this share of the imitation, the teacher hands the envs to the policy.
_AMOUNT_WEIGHT = 2.0  # The weight of an amount's error, against a choice's cross-entropy.
# The teacher is told of episodes this many times as long, since the policy cannot see their end.
_HORIZONS = 3


class _Examples:
    """The inputs that have been labelled at one size, with the teacher's actions."""

    def __init__(self, envs: SetObservation, steps: int, most_bytes: int) -> None:
        self.distribution = SetDistribution(shapes_of(envs.single_observation_space))
        spaces = envs.single_observation_space, envs.single_action_space
        sizes = [flatdim(space) for space in spaces]
        capacity = max(min(steps, most_bytes // (4 * sum(sizes))), envs.num_envs)
        self.inputs, self.labels = (torch.empty(capacity, size) for size in sizes)
        self.count = 0

    def add(self, inputs: Tensor, labels: Tensor) -> None:
        places, capacity = self.count + torch.arange(len(inputs)), len(self.inputs)
        places = torch.where(places < capacity, places, torch.randint(capacity, places.shape))
        self.inputs[places], self.labels[places] = inputs, labels
        self.count = min(self.count + len(inputs), capacity)


class Imitation:
    """Trains a model's actor on a teacher's decisions, and counts its env steps as the model's."""

    def __init__(self, model: PPO, run: Run) -> None:
        self._model, self._run, self._policy = model, run, cast(SetPolicy, model.policy)
        self._tuning = tuning = SetHyperparameters(**run.hyperparameters)
        self.steps = min(tuning.imitation_steps, tuning.steps)
        self._rng = np.random.default_rng([run.seed, model.num_timesteps])
        self._optimiser = torch.optim.Adam(self._policy.actor.parameters(), fused=True)
        self._lessons = set_lessons(run.env, run.arguments, run.slots)
        self._sizes = [{}] if run.arguments else [{}, *other_sizes(run.env)]
        self._examples: dict[int, _Examples] = {}  # By the index of the size.
        self._rounds = 0

    def round(self) -> None:
        """Collect the labels of one batch of episodes, and learn from all labels so far."""
        before, tuning = self._model.num_timesteps, self._tuning
        self._collect(before / self.steps)
        done, self._rounds = self._model.num_timesteps, self._rounds + 1
        updates = math.ceil(tuning.replays * (done - before) / tuning.imitation_batch)
        held = list(self._examples.values())
        for update, progress in enumerate(np.linspace(before, done, updates, False) / self.steps):
            self._optimiser.param_groups[0]["lr"] = tuning.imitation_rate * max(1 - progress, 0.0)
            examples = held[update % len(held)]
            # A batch takes about as long at each size.
            count = tuning.imitation_batch * held[0].inputs.shape[1] / examples.inputs.shape[1]
            self._optimiser.zero_grad()
            self._loss(examples, torch.randint(examples.count, (math.ceil(count),))).backward()
            torch.nn.utils.clip_grad_norm_(self._policy.actor.parameters(), 1.0)
            self._optimiser.step()

    def _collect(self, progress: float) -> None:
        """Play episodes of a random training instance, and store the teacher's actions."""
        model, lessons, rng = self._model, self._lessons, self._rng
        size, slots = self._rounds % len(self._sizes), lessons[0].slots
        arguments = lessons[-1 if rng.random() < PAPER_SHARE else 0].arguments | self._sizes[size]
        if seeds := arguments.pop("instances", None):
            arguments["instance_seed"] = int(rng.choice(seeds))
        arguments["max_episode_steps"] = _HORIZONS * slots
        count = self._tuning.num_envs // self._tuning.twins
        inner = gymnasium.make_vec(self._run.env, count, **arguments)
        teacher = Teacher(self._tuning.teacher, cast(MecVectorEnv, inner))
        envs = SetObservation(inner, like=model.observation_space)
        if size not in self._examples:
            self._examples[size] = _Examples(envs, self.steps, _BUFFER_BYTES // len(self._sizes))
        examples = self._examples[size]
        observations, _ = envs.reset(seed=training_seed(self._run.seed) + model.num_timesteps)
        follows_teacher = rng.random((count, 1)) > progress / _GUIDED_SHARE
        for _ in range(min(slots, math.ceil((self.steps - model.num_timesteps) / count))):
            taught, labels = teacher(envs.env_observations)
            examples.add(inputs := torch.from_numpy(observations), torch.from_numpy(labels))
            with torch.no_grad():
                actions = self._policy.distribution_at(examples.distribution, inputs).mode()
            observations, *_ = envs.step(np.where(follows_teacher, taught, actions.clamp(-1, 1)))
            model.num_timesteps += count

    def _loss(self, examples: _Examples, picks: Tensor) -> Tensor:
        """Return the cross-entropy of the choices plus the error of the amounts."""
        inputs, labels = examples.inputs[picks], examples.labels[picks]
        distribution = self._policy.distribution_at(examples.distribution, inputs)
        means, wanted = distribution.means, labels.index_select(1, distribution.amounts)
        # The env clips its action, so a mean beyond the limit that the teacher chose is right.
        is_right = wanted.isnan() | ((wanted.abs() >= 1.0) & (means * wanted > 1.0))
        # A squared error keeps the mean flow of an amount that the teacher switches on and off.
        loss = (
            _AMOUNT_WEIGHT * (means - wanted.nan_to_num()).masked_fill(is_right, 0.0).square().sum()
        )
        for log_probs, options in distribution.choice_log_probs(labels):
            loss = loss - log_probs.gather(2, options).sum()
        return loss / self._tuning.imitation_batch
