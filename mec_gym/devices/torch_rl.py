"""A `DeviceVectorEnv` as a batched TorchRL env."""

import numpy as np
import torch
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Binary, Bounded, Categorical, Composite, TensorSpec, Unbounded
from torchrl.envs import EnvBase

from mec_gym.core.layers import layer_with
from mec_gym.core.layout import Array
from mec_gym.devices.vector import DeviceVectorEnv, Info

GROUP = "agents"


class TorchRLEnv(EnvBase):
    """An env of batch size (env,), whose group "agents" has the batch size (env, device)."""

    batch_locked = True

    def __init__(self, envs: VectorEnv) -> None:
        self._inner: DeviceVectorEnv = layer_with(envs, "devices")
        if not isinstance(self._inner, DeviceVectorEnv):
            raise ValueError(f"torchrl_env needs an env from mec_gym.parallel_vec, got {envs!r}")
        if self._inner.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError("TorchRL resets the episodes itself, so leave out autoreset_mode")
        super().__init__(batch_size=torch.Size([envs.num_envs]))
        self.envs = envs
        self._next_seed: int | None = None
        self.n_agents = self._inner.num_devices
        self.group_map = {GROUP: [f"device_{index}" for index in range(self.n_agents)]}
        self._info_keys: tuple[str, ...] = envs.unwrapped.batch.info_keys  # type: ignore[attr-defined]
        self._declare_specs()

    def _declare_specs(self) -> None:
        batch, devices = self.batch_size, self._inner.devices
        team, action = torch.Size([*batch, self.n_agents]), devices.action_space()

        def for_team(**specs: TensorSpec) -> Composite:
            return Composite({GROUP: Composite(specs, shape=team)}, shape=batch)

        seen = {"observation": Bounded(0.0, 1.0, (*team, *devices.observation_space().shape))}
        if isinstance(action, Discrete):
            self.full_action_spec = for_team(action=Categorical(int(action.n), team))
            seen["action_mask"] = Binary(int(action.n), (*team, int(action.n)), dtype=torch.bool)
        else:
            self.full_action_spec = for_team(action=Bounded(-1.0, 1.0, (*team, *action.shape)))
        observed = for_team(**seen)
        observed["state"] = Bounded(0.0, 1.0, (*batch, *(self._inner.state_space.shape or ())))
        metrics = {key: Unbounded((*batch, 1)) for key in self._info_keys}
        observed["info"] = Composite(metrics, shape=batch)
        self.observation_spec = observed
        self.full_reward_spec = for_team(reward=Unbounded((*team, 1)))
        flags = ("done", "terminated", "truncated")
        self.full_done_spec = Composite(
            {key: Categorical(2, (*batch, 1), dtype=torch.bool) for key in flags}, shape=batch
        )

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: TensorDictBase | None, **arguments: object) -> TensorDictBase:
        seed, self._next_seed = arguments.get("seed", self._next_seed), None
        mask = None if tensordict is None else tensordict.get("_reset", None)
        options = None if mask is None else {"reset_mask": mask.numpy().ravel()}
        return self._observed(*self.envs.reset(seed=seed, options=options))  # type: ignore[arg-type]

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].numpy(force=True)
        observations, rewards, terminated, truncated, info = self.envs.step(actions)
        result = self._observed(observations, info)
        result[GROUP, "reward"] = _column(rewards.astype(np.float32))
        result["terminated"], result["truncated"] = _column(terminated), _column(truncated)
        result["done"] = _column(terminated | truncated)
        return result

    def _observed(self, observations: Array, info: Info) -> TensorDict:
        team = {"observation": torch.from_numpy(observations)}
        if "action_mask" in info:
            team["action_mask"] = torch.tensor(info["action_mask"])
        metrics = {key: _column(info[key].astype(np.float32)) for key in self._info_keys}
        fields = {
            GROUP: TensorDict(team, observations.shape[:2]),
            "state": torch.from_numpy(self._inner.state()),
            "info": TensorDict(metrics, self.batch_size),
        }
        return TensorDict(fields, self.batch_size)

    def close(self, *, raise_if_closed: bool = True) -> None:
        self.envs.close()
        super().close(raise_if_closed=raise_if_closed)


def _column(values: Array) -> torch.Tensor:
    return torch.from_numpy(values[..., None])
