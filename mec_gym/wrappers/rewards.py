"""Wrappers for learning under long-run limits: by Lyapunov drift, or by a cost signal."""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from mec_gym.core.base_env import BaseEnv, first_system_of
from mec_gym.core.drift import Drift, Numbers
from mec_gym.core.layout import Array, Floats
from mec_gym.core.queues import constraint_sizes
from mec_gym.core.vector import MecVectorEnv

Info = dict[str, Any]


class DriftPlusPenalty(gymnasium.Wrapper, RecordConstructorArgs):
    """A wrapper whose reward is `V × reward - drift`, the reward of Lyapunov-guided RL.

    The drift is the slot's change in the Lyapunov function of all the env's queues: its backlogs,
    batteries, budgets and constraints. `info["drift"]` reports it. The score does not change.
    With one agent per device, each device pays the part of the drift that it caused.

    Args:
        env: A single env, or one from `gymnasium.make_vec`, `parallel_vec` or `parallel_env`.
        V: The weight of the env's reward. A larger V gives a better score and longer queues.
        weights: Weights by queue, in place of those in `env.unwrapped.queues`.
        targets: Targets by queue, in place of those in `env.unwrapped.queues`.
    """

    def __new__(cls, env: object = None, *arguments: Any, **options: Any) -> Any:
        if isinstance(env, VectorEnv):
            return DriftPlusPenaltyVector(env, *arguments, **options)
        if hasattr(env, "possible_agents"):
            from mec_gym.devices.parallel import DriftPlusPenaltyParallel

            return DriftPlusPenaltyParallel(env, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self, env: gymnasium.Env, V: float = 1.0, weights: Numbers = None, targets: Numbers = None
    ) -> None:
        RecordConstructorArgs.__init__(self, V=V, weights=weights, targets=targets)
        gymnasium.Wrapper.__init__(self, env)
        self._drift = Drift(env, V, weights, targets)
        self.V, self.queues = self._drift.V, self._drift.queues

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"drift": 0.0}

    def step(self, action: Any) -> Any:
        batch = cast(BaseEnv, self.env.unwrapped).batch
        before = self._drift.levels(batch.values)
        observation, reward, *others, info = self.env.step(action)
        drift = self._drift.whole(before, self._drift.levels(batch.values)).item()
        return observation, self.V * float(reward) - drift, *others, info | {"drift": drift}


class DriftPlusPenaltyVector(VectorWrapper):
    """The `DriftPlusPenalty` wrapper of a vector env, which that class returns for one.

    Args:
        env: The native vector env to wrap, as `gymnasium.make_vec` or `parallel_vec` returns it.
        V: The weight of the env's reward.
        weights: Weights by queue, in place of those in `env.unwrapped.queues`.
        targets: Targets by queue, in place of those in `env.unwrapped.queues`.
    """

    def __init__(
        self, env: VectorEnv, V: float = 1.0, weights: Numbers = None, targets: Numbers = None
    ) -> None:
        VectorWrapper.__init__(self, env)
        self.autoreset_mode = env.metadata.get("autoreset_mode")  # TorchRL looks for it here.
        self._drift = Drift(env, V, weights, targets)
        self.V, self.queues = self._drift.V, self._drift.queues

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, _with_drift(info, np.zeros(self.num_envs))

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, Info]:
        inner = cast(MecVectorEnv, self.env.unwrapped)
        before = self._drift.levels(inner.batch.values)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        # An env in slot 0 has been reset in this step, either in place of a slot or after its last.
        has_played = inner.batch.clocks["slot"] > 0
        is_same_step = "final_info" in info
        after = self._drift.levels(inner.final_values if is_same_step else inner.batch.values)
        drift = self._drift.whole(before, after)
        if is_same_step:
            info["final_info"] = _with_drift(info["final_info"], np.where(has_played, 0.0, drift))
        info = _with_drift(info, np.where(has_played, drift, 0.0))
        if (charges := inner.batch.device_charges) is not None:
            drift = self._drift.of_devices(before, after, charges.excesses)
        drift[~(has_played | is_same_step)] = 0.0
        return observations, self.V * rewards - drift, terminated, truncated, info

    def __getattr__(self, name: str) -> object:
        """Pass on the public attributes of a wrapped `DeviceVectorEnv`, such as `state`."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)


def _with_drift(info: Info, drift: Floats) -> Info:
    return info | {"drift": drift, "_drift": info["_score"]}


class SafetyCost(gymnasium.Wrapper, RecordConstructorArgs):
    """A wrapper that gives constrained-RL libraries their cost signal, as Safety-Gymnasium does.

    With one constraint, a slot's cost is its excess over the limit, as a share of the limit. With
    several, it is the change in the largest sum of such excesses so far. An episode thus keeps all
    its limits exactly if its costs add up to at most 0, so set the library's cost limit to 0.

    `info["cost"]` has the cost too. An env's own metric of that name moves to `info["env_cost"]`.

    Args:
        env: A single env with constraints.
        six_values: Whether `step` returns the cost as the third of six values, as OmniSafe expects.
            Set it to False for a library that reads `info["cost"]`, such as FSRL.
    """

    def __init__(self, env: gymnasium.Env, six_values: bool = True) -> None:
        RecordConstructorArgs.__init__(self, six_values=six_values)
        if isinstance(env, VectorEnv):
            raise ValueError("SafetyCost needs a single env: these libraries batch envs themselves")
        super().__init__(env)
        system = first_system_of(env)
        if not system.constraints:
            raise ValueError('SafetyCost needs constraints, as in constraints={"used_j": 480}')
        self._constraints, self._six_values = system.constraints, six_values
        self._allowances = [
            constraint_sizes(one, system.pilot).allowance for one in system.constraints
        ]
        self._sums = np.zeros(len(self._allowances))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._sums = np.zeros(len(self._allowances))
        return observation, _with_cost(info, 0.0)

    def step(self, action: Any) -> Any:
        observation, reward, *ends, info = self.env.step(action)
        before = self._sums
        self._sums = before + np.divide(
            [one.excess(info) for one in self._constraints], self._allowances
        )
        cost = float(self._sums.max() - before.max())
        return observation, reward, *[cost] * self._six_values, *ends, _with_cost(info, cost)


def _with_cost(info: Info, cost: float) -> Info:
    return info | ({"env_cost": info["cost"]} if "cost" in info else {}) | {"cost": cost}
