"""Gymnasium environments for mobile edge computing. Importing the package registers them."""

from typing import TYPE_CHECKING

import gymnasium

from mec_gym.core.extras import require
from mec_gym.core.registry import env_ids, register, system_class

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
    from torchrl.envs import EnvBase

    from mec_gym.devices import DeviceVectorEnv

__all__ = ["env_ids", "parallel_env", "parallel_vec", "register", "torchrl_env"]
__version__ = "0.2.0"


def parallel_vec(
    env_id: str,
    num_envs: int = 1,
    *,
    discrete: bool = False,
    levels: int | None = None,
    **arguments: object,
) -> "DeviceVectorEnv":
    """Make a vector env with one agent per device, whose arrays have the axes (env, device, ...).

    Args:
        env_id: The id of an env that supports device agents, such as "MultiServer-v0".
        num_envs: The number of envs that each step advances.
        discrete: Whether a device's action is one integer.
        levels: With `discrete`, the number of values that each amount can take. The default is 5.
        **arguments: The arguments of `gymnasium.make_vec`.
    """
    from mec_gym.devices.vector import DeviceVectorEnv

    system_class(env_id)
    envs = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **arguments)  # type: ignore[arg-type]
    return DeviceVectorEnv(envs, discrete, levels)


def parallel_env(
    env_id: str,
    *,
    agent_name: str = "device",
    discrete: bool = False,
    levels: int | None = None,
    **arguments: object,
) -> "ParallelEnv":
    """Make a PettingZoo `ParallelEnv` with one agent per device. It needs the `multiagent` extra.

    Args:
        env_id: The id of an env that supports device agents, such as "MultiServer-v0".
        agent_name: The prefix of the agents' names.
        discrete: Whether each agent's action is `Discrete`.
        levels: With `discrete`, the number of values that each amount can take. The default is 5.
        **arguments: The arguments of `gymnasium.make`.
    """
    require("pettingzoo", "multiagent")
    from mec_gym.devices.parallel import DeviceAgents

    system_class(env_id)
    return DeviceAgents(gymnasium.make(env_id, **arguments), agent_name, discrete, levels)  # type: ignore[arg-type]


def torchrl_env(envs: gymnasium.vector.VectorEnv) -> "EnvBase":
    """Return an env from `parallel_vec` as a batched TorchRL env. It needs the `torchrl` extra.

    Its group "agents" has `observation`, `action` and `reward`, and with discrete actions also
    `action_mask`. Beside the group are the central `state`, the metrics in `info`, and `done`.

    Args:
        envs: The env, with or without `DriftPlusPenalty` around it.
    """
    require("torchrl", "torchrl")
    from mec_gym.devices.torch_rl import TorchRLEnv

    return TorchRLEnv(envs)


register("GreenEdge-v0", "mec_gym.systems.green_edge:GreenEdge", slots=1000)
register("HybridEnergy-v0", "mec_gym.systems.hybrid_energy:HybridEnergy", slots=3000)
register("MultiServer-v0", "mec_gym.systems.multi_server:MultiServer", slots=500)
register("EnergyBudget-v0", "mec_gym.systems.energy_budget:EnergyBudget", slots=720)
register("IoTFog-v0", "mec_gym.systems.iot_fog:IoTFog", slots=1000)
register("SingleDevice-v0", "mec_gym.systems.single_device:SingleDevice", slots=10_000)
register("BinaryOffload-v0", "mec_gym.systems.binary_offload:BinaryOffload", slots=10_000)
register("Deadline-v0", "mec_gym.systems.deadline:Deadline", slots=1000)
BUILT_IN_IDS = tuple(env_ids())
