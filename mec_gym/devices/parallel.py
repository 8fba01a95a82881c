"""A system as a PettingZoo parallel environment, with one agent per device."""

from collections.abc import Iterable, Mapping
from typing import TypeVar, cast

import numpy as np
from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from mec_gym.core.base_env import RENDER_MODES
from mec_gym.core.drift import Drift, Numbers
from mec_gym.core.env import MecEnv
from mec_gym.core.layout import Array
from mec_gym.devices.spaces import DeviceSpaces

T = TypeVar("T")
Infos = dict[str, dict[str, float | Array]]
Transition = tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]


class DeviceAgents(ParallelEnv):
    """One env of `DeviceVectorEnv`, with a dict by agent in place of each array's device axis."""

    def __init__(
        self,
        env: Env,
        agent_name: str = "device",
        discrete: bool = False,
        levels: int | None = None,
    ) -> None:
        self.central, inner = env, cast(MecEnv, env.unwrapped)
        self._charges = inner.batch.charge_devices()
        self._reward_per_score = inner.system.reward_per_score
        self.devices = devices = DeviceSpaces(env, discrete, levels)
        name = inner.spec.id if inner.spec else ""
        self.metadata = {"name": name, "render_modes": RENDER_MODES, "is_parallelizable": True}
        self.render_mode, self.state_space = env.render_mode, env.observation_space
        self.possible_agents = names = [f"{agent_name}_{n}" for n in range(devices.num_devices)]
        self.agents: list[str] = []
        self.observation_spaces = {name: devices.observation_space() for name in names}
        self.action_spaces = {name: devices.action_space() for name in names}

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def split(self, action: Array) -> dict[str, Array]:
        """Split an action of the central environment into the actions of the agents."""
        return self._by_agent(self.devices.split_action(action))

    def reset(
        self, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        self._state, info = self.central.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info, np.zeros_like(self._charges.excesses[0]))

    def step(self, actions: Mapping[str, Array]) -> Transition:
        if not self.agents:
            raise ResetNeeded("call reset() first")
        names = self.possible_agents
        if actions.keys() != self.action_spaces.keys():
            odd = sorted(map(str, set(actions) ^ set(names)))
            raise ValueError(f"every agent needs exactly one action; check {', '.join(odd[:5])}")
        joined = self.devices.join_actions([actions[name] for name in names])
        self._state, _, _, truncated, info = self.central.step(joined)
        self.agents = [] if truncated else self.agents
        return (
            self._observations(),
            self._by_agent((self._reward_per_score * self._charges.scores[0]).tolist()),
            dict.fromkeys(names, False),
            dict.fromkeys(names, truncated),
            self._infos(info, self._charges.excesses[0]),
        )

    def state(self) -> Array:
        """Return the central environment's observation."""
        return self._state.copy()

    def render(self) -> object:
        return self.central.render()

    def close(self) -> None:
        self.central.close()

    def _by_agent(self, rows: Iterable[T]) -> dict[str, T]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _observations(self) -> dict[str, Array]:
        return self._by_agent(self.devices.split_observation(self._state))

    def _infos(self, info: dict[str, float | Array], excesses: Array) -> Infos:
        infos = [info.copy() for _ in self.possible_agents]
        own = {"excess": excesses} if excesses.size else {}
        if self.devices.discrete:
            own["action_mask"] = self.devices.action_masks().astype(np.int8)
        for key, rows in own.items():
            for one, row in zip(infos, rows, strict=True):
                one[key] = row
        return self._by_agent(infos)


class DriftPlusPenaltyParallel(BaseParallelWrapper):
    """The `DriftPlusPenalty` wrapper of a parallel env, which that class returns for one."""

    def __init__(
        self, env: ParallelEnv, V: float = 1.0, weights: Numbers = None, targets: Numbers = None
    ) -> None:
        super().__init__(env)
        self._drift = Drift(env.unwrapped.central, V, weights, targets)
        self.V, self.queues = self._drift.V, self._drift.queues

    def reset(
        self, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, {name: info | {"drift": 0.0} for name, info in infos.items()}

    def step(self, actions: Mapping[str, Array]) -> Transition:
        batch = self.env.unwrapped.central.unwrapped.batch
        before = self._drift.levels(batch.values)
        observations, rewards, terminations, truncations, infos = self.env.step(actions)
        after, excesses = self._drift.levels(batch.values), batch.device_charges.excesses
        drifts = self._drift.of_devices(before, after, excesses)[0].tolist()
        whole = sum(drifts)
        for name, drift in zip(self.possible_agents, drifts, strict=True):
            rewards[name], infos[name]["drift"] = self.V * rewards[name] - drift, whole
        return observations, rewards, terminations, truncations, infos
