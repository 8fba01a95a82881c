"""The envs of `mappo`, which play whole rollouts in which no episode ends."""

import numpy as np

from mec_agents.learned.lessons import Lesson
from mec_agents.run import Run
from mec_agents.sets.structure import Structure
from mec_agents.teams.actor import DeviceInputs
from mec_agents.teams.envs import TeamEnvs
from mec_gym.core.layout import Array, Floats


class RolloutEnvs:
    """The envs of one configuration. Each group of `twins` envs has the same episodes.

    With the `structure` of another configuration's inputs, one policy fits both.
    """

    def __init__(
        self, run: Run, lesson: Lesson, groups: int, twins: int, structure: Structure | None
    ) -> None:
        self.count, self._groups = groups * twins, np.arange(groups).repeat(twins)
        self.team = team = TeamEnvs(run, self.count, lesson.arguments, lesson.slots)
        self.inputs = DeviceInputs(team.system, team.batch.instances, structure)
        self._memory = self._next_memory = np.zeros((self.count, self.inputs.memory_size))
        self._slots_left = np.zeros(self.count, np.int64)

    def seed(self, seed: int) -> None:
        """Start new episodes. The first ones are cut short, so that the groups get out of step."""
        self.team.envs.reset(seed=(seed + self._groups).tolist())
        self._memory = np.zeros_like(self._memory)
        self._slots_left = self.team.slots * (1 + self._groups) // (1 + self._groups[-1])

    def begin_rollout(self, slots: int) -> None:
        """Reset the episodes that would end within this many slots."""
        if (is_over := self._slots_left < slots).any():
            self.team.envs.reset(options={"reset_mask": is_over})
            self._memory[is_over], self._slots_left[is_over] = 0.0, self.team.slots
        self._slots_left -= slots

    def observe(self) -> Array:
        """Return each device's inputs for the actor, followed by their mean over the devices."""
        instances = self.team.batch.clocks["instance"].copy()
        own, self._next_memory = self.inputs(self.team.envs.state(), self._memory, instances)
        return np.concatenate([own, np.broadcast_to(own.mean(1, keepdims=True), own.shape)], 2)

    def step(self, actions: Array, step: int, rewards: Floats) -> None:
        """Play a rollout's step, and add to its `rewards`, which are (step, env, device)."""
        _, own, ended = self.team.step(actions)
        self._memory = self._next_memory
        rewards[step] += own
        decided = step - ended.earlier_slots
        own_tasks = decided >= 0  # The others belong to the rollout before.
        places = decided[own_tasks], ended.env[own_tasks], ended.device[own_tasks]
        np.add.at(rewards, places, ended.reward[own_tasks])
