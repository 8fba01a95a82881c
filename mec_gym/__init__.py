"""Gymnasium environments for mobile edge computing. Importing the package registers them."""

from typing import TYPE_CHECKING, Any

from mec_gym.core.registry import env_ids, register

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

__all__ = ["env_ids", "parallel_env", "register"]
__version__ = "0.2.0"


def parallel_env(env_id: str, **kwargs: Any) -> "ParallelEnv":
    """Make a PettingZoo `ParallelEnv` with one agent per device. It needs the `multiagent` extra.

    Args:
        env_id: The id of an env that supports device agents, such as "MultiServer-v0".
        **kwargs: The arguments of `gymnasium.make`, and three more. `agent_name` is the prefix of
            the agents' names, and is "device" by default. `discrete=True` makes each agent's action
            `Discrete`. `levels` is then the number of values that each amount can take, and is 5 by
            default.
    """
    from mec_gym.core.extras import require

    require("pettingzoo", "multiagent")
    from mec_gym.wrappers.parallel import DeviceAgents

    return DeviceAgents(env_id, **kwargs)


register("GreenEdge-v0", "mec_gym.systems.green_edge:GreenEdge", slots=1000)
register("HybridEnergy-v0", "mec_gym.systems.hybrid_energy:HybridEnergy", slots=3000)
register("MultiServer-v0", "mec_gym.systems.multi_server:MultiServer", slots=500)
register("EnergyBudget-v0", "mec_gym.systems.energy_budget:EnergyBudget", slots=720)
register("IoTFog-v0", "mec_gym.systems.iot_fog:IoTFog", slots=1000)
register("SingleDevice-v0", "mec_gym.systems.single_device:SingleDevice", slots=10_000)
register("BinaryOffload-v0", "mec_gym.systems.binary_offload:BinaryOffload", slots=10_000)
register("Deadline-v0", "mec_gym.systems.deadline:Deadline", slots=1000)
BUILT_IN_IDS = tuple(env_ids())
