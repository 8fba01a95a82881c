"""A system as a PettingZoo parallel environment, with one agent per device."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from mec_gym.core.action import as_float32
from mec_gym.core.layout import Array, Ints, Layout
from mec_gym.core.registry import system_class
from mec_gym.core.shell import RENDER_MODES, system_of
from mec_gym.core.system import System


def _entries(layout: Layout, names: Iterable[str], devices: int) -> Ints:
    """A row per device: its own slice of each field with a device axis, and all of the others."""
    columns, positions = [], np.arange(layout.size)
    for name in names:
        entries, axes = layout.field(positions, name), layout.axes[name]
        if "device" in axes:
            columns.append(np.moveaxis(entries, axes.index("device"), 0).reshape(devices, -1))
        else:
            columns.append(np.tile(entries.ravel(), (devices, 1)))
    return np.hstack(columns)


class DeviceAgents(ParallelEnv):
    """Each device sees its own fields and the shared ones, and is paid minus its own cost.

    Every device proposes a value for each shared amount. A subcarrier's power is its owner's
    proposal, and a server's clock is the mean proposal. An overspend penalty is split evenly.
    """

    def __init__(self, env_id: str, **arguments: Any) -> None:
        if system_class(env_id).device_cost is System.device_cost:
            raise ValueError(f"{env_id} has no per-device agents")
        self.central: Any = gymnasium.make(env_id, **arguments)
        self._system = system = system_of(self.central)
        self.metadata = {"name": env_id, "render_modes": RENDER_MODES, "is_parallelizable": True}
        self.render_mode, self.state_space = (
            self.central.render_mode,
            self.central.observation_space,
        )
        devices = system.sizes["device"]
        self.possible_agents = [f"device_{index}" for index in range(devices)]
        self.agents: list[str] = []
        self._seen = _entries(system.slot, system.codings, devices)
        self._set = _entries(system.action, system.action.spans, devices)
        names = self.possible_agents
        self.observation_spaces = {
            n: Box(0.0, 1.0, self._seen.shape[1:], np.float32) for n in names
        }
        self.action_spaces = {n: Box(-1.0, 1.0, self._set.shape[1:], np.float32) for n in names}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]  # type: ignore[return-value]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]  # type: ignore[return-value]

    def split(self, action: Array) -> dict[str, Array]:
        """The agents' actions that make up one action of the central environment."""
        return self._by_agent(np.asarray(action, np.float32)[self._set])

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self._observation, info = self.central.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._observation[self._seen]), {
            name: dict(info) for name in self.agents
        }

    def step(self, actions: Mapping[str, Array]) -> Any:
        if not self.agents:
            raise ResetNeeded("call reset() first")
        if set(actions) != set(self.agents):
            odd = sorted(map(str, set(actions) ^ set(self.agents)))
            raise ValueError(f"every agent needs exactly one action; check {', '.join(odd[:5])}")
        self._observation, _, _, truncated, info = self.central.step(self._joined(actions))
        system, inner, names = self._system, self.central.unwrapped, self.agents
        slot, decision = inner.batch.last_slot(0), inner.last_decision
        costs = np.array(
            [system.device_cost(slot, decision, device) for device in range(len(names))]
        )
        rewards = system.reward_per_score * (
            costs + (info["score"] - info["objective"]) / len(names)
        )
        self.agents = [] if truncated else names
        return (
            self._by_agent(self._observation[self._seen]),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(names, False),
            dict.fromkeys(names, truncated),
            {name: dict(info) for name in names},
        )

    def state(self) -> Array:
        """The central environment's observation."""
        return self._observation.copy()

    def render(self) -> Any:
        return self.central.render()

    def close(self) -> None:
        self.central.close()

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _joined(self, actions: Mapping[str, Array]) -> Array:
        shape, layout, entries = self._set.shape[1:], self._system.action, self._set.ravel()
        rows = np.array(
            [as_float32(actions[n], shape, f"action of {n}") for n in self.agents]
        ).clip(-1, 1)
        if np.isnan(rows).any():
            raise ValueError("an action holds NaN")
        joined = np.bincount(entries, rows.ravel()) / np.bincount(entries)
        for part, scores in self._system.set_by_winner.items():
            columns = np.isin(self._set[0], np.r_[layout.spans[part]]).nonzero()[0]
            joined[layout.spans[part]] = rows[layout.field(joined, scores).argmax(axis=1), columns]
        return joined.astype(np.float32)
