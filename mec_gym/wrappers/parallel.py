"""A system as a PettingZoo parallel environment, with one agent per device."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from mec_gym.core.base_env import RENDER_MODES, first_system_of
from mec_gym.core.layout import Array
from mec_gym.core.registry import system_class
from mec_gym.core.system import System
from mec_gym.wrappers.device_actions import BoxActions, DiscreteActions, device_entries

_LEVELS = 5


class DeviceAgents(ParallelEnv):
    """A parallel env in which each device is an agent, whose reward comes from its own cost.

    A device observes its own fields and the shared ones. The penalty on a shared budget is split
    evenly among the devices. With `discrete`, an action is one integer, and each agent's `info` has
    an `action_mask`.
    """

    def __init__(
        self,
        env_id: str,
        *,
        agent_name: str = "device",
        discrete: bool = False,
        levels: int | None = None,
        **arguments: Any,
    ) -> None:
        if system_class(env_id).device_cost is System.device_cost:
            raise ValueError(f"{env_id} has no per-device agents")
        if levels is not None and not discrete:
            raise ValueError("levels are those of discrete actions: add discrete=True")
        self.central: Any = gymnasium.make(env_id, **arguments)
        self._system = system = first_system_of(self.central)
        self.metadata = {"name": env_id, "render_modes": RENDER_MODES, "is_parallelizable": True}
        self.render_mode, self.state_space = (
            self.central.render_mode,
            self.central.observation_space,
        )
        devices = system.sizes["device"]
        self.possible_agents = names = [f"{agent_name}_{index}" for index in range(devices)]
        self.agents: list[str] = []
        self._seen = device_entries(system.slot, system.codings, devices)
        self._actions: BoxActions | DiscreteActions = BoxActions(system)
        if discrete:
            self._actions = DiscreteActions(system, _LEVELS if levels is None else levels)
        self.observation_spaces = {
            name: Box(0.0, 1.0, self._seen.shape[1:], np.float32) for name in names
        }
        self.action_spaces = {name: self._actions.space() for name in names}

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def split(self, action: Array) -> dict[str, Array]:
        """Split an action of the central environment into the actions of the agents."""
        return self._by_agent(self._actions.split(np.asarray(action, np.float32)))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self._observation, info = self.central.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._observation[self._seen]), self._infos(info)

    def step(self, actions: Mapping[str, Array]) -> Any:
        if not self.agents:
            raise ResetNeeded("call reset() first")
        if set(actions) != set(self.agents):
            odd = sorted(map(str, set(actions) ^ set(self.agents)))
            raise ValueError(f"every agent needs exactly one action; check {', '.join(odd[:5])}")
        joined = self._actions.join({name: actions[name] for name in self.agents})
        self._observation, _, _, truncated, info = self.central.step(joined)
        inner, names = self.central.unwrapped, self.agents
        system = inner.batch.system_of(0)
        slot, decision = inner.batch.last_slot(0), inner.last_decision
        costs, penalties = (
            np.array([part(slot, decision, device) for device in range(len(names))])
            for part in (system.device_cost, system.device_penalty)
        )
        shared = info["score"] - info["objective"] - penalties.sum()
        rewards = self._system.reward_per_score * (costs + penalties + shared / len(names))
        self.agents = [] if truncated else names
        return (
            self._by_agent(self._observation[self._seen]),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(names, False),
            dict.fromkeys(names, truncated),
            self._infos(info),
        )

    def state(self) -> Array:
        """Return the central environment's observation."""
        return self._observation.copy()

    def render(self) -> Any:
        return self.central.render()

    def close(self) -> None:
        self.central.close()

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        if isinstance(self._actions, BoxActions):
            return {name: dict(info) for name in self.possible_agents}
        masks = self._actions.masks(self.central.unwrapped.batch)
        return self._by_agent([info | {"action_mask": mask} for mask in masks])
