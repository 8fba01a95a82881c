"""Load models of Stable-Baselines3 and sb3-contrib. Their files are pickles, which can run code."""

import copy
import sys
import zipfile
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeGuard, cast

from gymnasium.spaces import Space

from mec_baselines.core.faults import describe_error
from mec_bench.agents.types import Team, Wrapped
from mec_gym.core.digests import bytes_digest
from mec_gym.core.extras import require
from mec_gym.core.sources import is_installed

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

# A file names only its policy's class. TD3 also loads DDPG's, and PPO loads A2C's and TRPO's.
_ALGORITHMS = {
    "sb3_contrib": ("MaskablePPO", "RecurrentPPO", "QRDQN", "TQC", "CrossQ", "ARS"),
    "stable_baselines3": ("DQN", "SAC", "TD3", "PPO"),
}
# These replace settings that only training needs. Another Python may fail to unpickle a schedule.
_FOR_TRAINING: dict[str, object] = {
    "learning_rate": 0.0,
    "lr_schedule": None,
    "exploration_schedule": None,
    "delta_std_schedule": None,
    "clip_range": 0.2,
    "clip_range_vf": None,
    "buffer_size": 1,
    "optimize_memory_usage": False,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
    "rollout_buffer_class": None,
    "rollout_buffer_kwargs": {},
    "seed": None,  # Loading would seed the generators that other agents draw from.
    "verbose": 0,
}


class Model(Protocol):
    """A trained model of any library that has the spaces of the env that it was made for."""

    observation_space: Space
    action_space: Space


def is_model(agent: object) -> TypeGuard[Model]:
    """Whether the agent is an algorithm or a policy of Stable-Baselines3."""
    if "stable_baselines3" not in sys.modules:  # Then no such agent exists, and importing is slow.
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(agent, BaseAlgorithm | BasePolicy)


def weights_digest(agent: object) -> str | None:
    """Return the digest of a model's weights, or None for an agent of any other kind."""
    if not is_model(agent):
        return None
    policy = cast("BasePolicy", getattr(agent, "policy", agent))
    arrays = (one.detach().cpu().double().numpy() for one in policy.parameters())
    return bytes_digest(b"".join(array.tobytes() for array in arrays))


def has_its_env(model: object) -> bool:
    """Whether the model holds the env that it was made with, and not one given when loading it."""
    space = getattr(getattr(model, "env", None), "observation_space", None)
    return space is not None and space is getattr(model, "observation_space", None)


def load_model(path: Path) -> "BaseAlgorithm":
    _require_model(path)
    require("stable_baselines3", "rl")
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, *_ = load_from_zip_file(path, custom_objects=_FOR_TRAINING, device="cpu")
        algorithm = _algorithm_for((data or {})["policy_class"])
        # An algorithm writes into the dicts that it is given.
        return algorithm.load(path, device="cpu", custom_objects=copy.deepcopy(_FOR_TRAINING))
    except (Exception, SystemExit) as error:  # Unpickling runs the user's code.
        if isinstance(error, ImportError) and error.name == "sb3_contrib":
            require("sb3_contrib", "rl")
        raise ValueError(f"cannot load the model {path}: {describe_error(error)}") from error


def _require_model(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            is_whole = {"data", "policy.pth"} <= set(archive.namelist()) and not archive.testzip()
    except Exception:  # Damaged bytes make zipfile and zlib raise many kinds of error.
        is_whole = False
    if not is_whole:
        raise ValueError(f"{path} is damaged, or is not a model that Stable-Baselines3 saved")


def _algorithm_for(policy: type) -> "type[BaseAlgorithm]":
    for package, names in _ALGORITHMS.items():
        # If the policy is from this package, unpickling it has imported the package.
        for name in names if package in sys.modules else ():
            algorithm = getattr(import_module(package), name)
            if issubclass(policy, tuple(algorithm.policy_aliases.values())):
                return algorithm
    raise ValueError(f"no known algorithm has the policy {policy.__name__}; pass the model itself")


def own_modules(model: "BaseAlgorithm") -> tuple[str, ...]:
    """List the user's modules that define a part of the network, such as a features extractor."""
    names = {type(part).__module__ for part in model.policy.modules()} - {"__main__"}
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sorted(names)}
    return tuple(name for name, file in files.items() if file and not is_installed(file))


def holds_vecnormalize(agent: object) -> bool:
    """Whether a model holds a `VecNormalize`, which loses its env when it is pickled."""
    if isinstance(agent, Wrapped):
        return holds_vecnormalize(agent.agent)
    if isinstance(agent, Team):
        return any(map(holds_vecnormalize, agent.members))
    return is_model(agent) and getattr(agent, "_vec_normalize_env", None) is not None
