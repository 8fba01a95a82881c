"""The envs on which a team trains, and the costs of the tasks that end in them."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from gymnasium.vector import AutoresetMode

import mec_gym
from mec_agents.run import Run
from mec_agents.wrappers import read_wrappers
from mec_baselines.core.task_stream import TaskStream
from mec_gym.core.batch import StepLog
from mec_gym.core.config import Config
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.system import System
from mec_gym.core.tasks import EndedTasks
from mec_gym.core.vector import MecVectorEnv
from mec_gym.devices import DeviceVectorEnv


def has_task_costs(system: System[Config]) -> bool:
    kind = type(system)
    return kind.report_tasks is not None and kind.task_costs is not System.task_costs


class TaskRewards(NamedTuple):
    """The tasks that ended in one step. Each array has an entry for each task."""

    env: Ints
    device: Ints
    earlier_slots: Ints  # How many slots before this step's the task's decision was made.
    reward: Floats  # For the task's whole cost.


class TeamEnvs:
    """A run's batched envs, which are reset only on demand.

    If the system knows its tasks' costs, a step's rewards leave the objective out. Each task's
    whole cost is reported when it ends, so that a learner can credit it to the task's decision.

    Attributes:
        wait: The most slots after its decision in which a task can end, or 0 without such costs.
    """

    def __init__(
        self,
        run: Run,
        count: int,
        arguments: Mapping[str, object],
        slots: int,
        levels: int | None = None,
    ) -> None:
        envs = mec_gym.parallel_vec(
            run.env,
            count,
            discrete=levels is not None,
            levels=levels,
            max_episode_steps=slots,
            autoreset_mode=AutoresetMode.DISABLED,
            **arguments,
        )
        batch = cast(MecVectorEnv, envs.unwrapped).batch
        self.reward_per_cost = batch.system.reward_per_score
        for wrapper in read_wrappers(run.wrappers):
            envs = cast(DeviceVectorEnv, wrapper.wrap(envs))  # type: ignore[arg-type]
            self.reward_per_cost *= vars(envs)["V"]
        self.envs, self.batch, self.system, self.slots = envs, batch, batch.system, slots
        self.wait, self._ended = 0, TaskRewards._make(np.zeros((4, 0), np.int64))
        if has_task_costs(self.system) and self.system.longest_wait() < slots:
            self.wait, batch.step_log = self.system.longest_wait(), StepLog([], keeps_rows=True)
            self._tasks = TaskStream(self.system, count, self._take)

    def step(self, actions: Array) -> tuple[Array, Floats, TaskRewards]:
        """Return the devices' next observations, their rewards, and the tasks that ended."""
        observations, rewards, *_ = self.envs.step(actions)
        if self.batch.step_log is not None:
            self._tasks.add(self.batch.step_log.records.pop())
            self._tasks.flush()
            charges = self.batch.charge_devices()
            rewards -= self.reward_per_cost * charges.layout.field(charges.parts, "objective")
        return observations, rewards, self._ended

    def _take(self, envs: Ints, _: Ints, tasks: EndedTasks) -> None:
        devices, earlier = tasks.device.astype(np.int64), tasks.earlier_slots.astype(np.int64)
        rewards = self.reward_per_cost * self.system.task_costs(tasks)
        self._ended = TaskRewards(envs, devices, earlier, rewards)
