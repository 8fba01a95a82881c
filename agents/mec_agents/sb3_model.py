"""A Stable-Baselines3 model for a run, and its checkpoints."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from mec_agents.checkpoints import read_checkpoint, write_checkpoint
from mec_agents.distribution import training_seed
from mec_agents.guided import PriceInterface
from mec_agents.hyperparameters import PPO_SET, Hyperparameters, SetHyperparameters
from mec_agents.run import Run
from mec_agents.sets.envs import set_envs
from mec_agents.sets.policy import SetPolicy
from mec_agents.torch_policy import InputNormaliser, TwinBuffer, WiredPolicy
from mec_agents.vec_env import NativeVecEnv, make_vec_env
from mec_agents.wiring import Wiring, flat_wiring, shared_wiring
from mec_gym.core.base_env import first_system_of
from mec_gym.core.registry import system_class

_STEPS_PER_TARGET = 100  # DQN copies its network to the target after this many steps per env.


def _common_options(run: Run, tuning: Hyperparameters, envs: VecEnv) -> dict[str, Any]:
    return {
        "env": VecNormalize(envs, norm_obs=False, gamma=tuning.gamma, clip_reward=100.0),
        "learning_rate": lambda left: tuning.learning_rate * max(left, 0.0),
        "gamma": tuning.gamma,
        "batch_size": tuning.batch_size,
        "seed": run.seed,
        "device": "cpu",
    }


def _ppo_options(tuning: Hyperparameters) -> dict[str, Any]:
    return {
        "n_steps": tuning.rollout,
        "n_epochs": tuning.epochs,
        "gae_lambda": tuning.gae_lambda,
        "rollout_buffer_class": TwinBuffer,
        "rollout_buffer_kwargs": {"twins": tuning.twins},
    }


def _set_model(run: Run) -> PPO:
    tuning = SetHyperparameters(**run.hyperparameters)
    common = _common_options(run, tuning, set_envs(run, tuning.num_envs, tuning.twins))
    options = {
        "node_width": tuning.hidden[0],
        "pair_width": tuning.hidden[1],
        "rounds": tuning.rounds,
        "log_std_init": tuning.log_std,
    }
    common |= _ppo_options(tuning)
    return PPO(SetPolicy, policy_kwargs=options, ent_coef=tuning.entropy, **common)


def build_model(run: Run) -> Any:
    """Return an untrained model on the run's env."""
    if run.algo == PPO_SET:
        return _set_model(run)
    tuning = Hyperparameters(**run.hyperparameters)
    pinned = run.pinned_arguments(system_class(run.env).from_arguments(run.arguments))
    arguments = {**run.arguments, **pinned, "max_episode_steps": run.slots}
    native = make_vec_env(
        run.env,
        tuning.num_envs,
        guided=run.guided,
        levels=run.levels,
        twins=tuning.twins if run.algo == "ppo" else 1,
        wrappers=run.wrappers,
        **arguments,
    )
    common = _common_options(run, tuning, native)
    if run.algo == "ppo":
        wiring = _wiring(run, native, tuning.context)
        options = {"wiring": wiring, "hidden": tuning.hidden, "log_std_init": tuning.log_std}
        return PPO(WiredPolicy, policy_kwargs=options, **_ppo_options(tuning), **common)
    shape: Any = native.action_space.shape
    floats = 2 * math.prod(native.observation_space.shape or ()) + math.prod(shape)
    common |= {
        "buffer_size": min(tuning.steps + tuning.num_envs, 250_000_000 // floats),
        "learning_starts": min(2000, tuning.steps // 4),
        "gradient_steps": tuning.epochs,
        "policy_kwargs": {
            "net_arch": list(tuning.hidden),
            "features_extractor_class": InputNormaliser,
        },
    }
    if run.algo == "sac":
        return SAC("MlpPolicy", **common)
    if run.algo == "dqn":
        return DQN(
            "MlpPolicy",
            train_freq=1,
            target_update_interval=_STEPS_PER_TARGET * tuning.num_envs,
            exploration_fraction=tuning.exploration,
            **common,
        )
    noise = NormalActionNoise(np.zeros(shape), np.full(shape, math.exp(tuning.log_std)))
    algorithm = DDPG if run.algo == "ddpg" else TD3
    return algorithm("MlpPolicy", action_noise=noise, **common)


def _wiring(run: Run, envs: NativeVecEnv, context: int) -> Wiring:
    """Return networks that the nodes share, or one network where wrappers change the sizes."""
    system = first_system_of(envs)
    fields, action, parts = list(system.codings), system.action, list(system.action.spans)
    if run.guided:
        interface = PriceInterface(system)
        fields, action = list(interface.summary_fields), interface.prices
        parts = list(interface.price_fields)
    sizes = [math.prod(one.shape or ()) for one in (envs.observation_space, envs.action_space)]
    if sizes != [system.slot.entries(fields).size, action.entries(parts).size]:
        return flat_wiring(*sizes)
    return shared_wiring(system, fields, action, parts, context)


def seed_traffic(model: Any, seed: int) -> None:
    """Seed the envs with traffic that no other training seed or earlier part of the run has met."""
    model.env.seed(training_seed(seed) + model.num_timesteps)


def save_checkpoint(model: Any, path: Path, extra: dict[str, Any]) -> None:
    parameters, entropy = model.get_parameters(), getattr(model, "log_ent_coef", None)
    write_checkpoint(path, parameters, model.env.ret_rms, model.num_timesteps, extra, entropy)


def restore_checkpoint(model: Any, path: Path) -> dict[str, Any]:
    """Load a checkpoint into a new model and return its `extra`. A replay buffer starts empty."""
    with read_checkpoint(path, model.env.ret_rms) as checkpoint:
        model.set_parameters(checkpoint["parameters"], device="cpu")
    if checkpoint["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(checkpoint["log_ent_coef"].data)
    model.num_timesteps = checkpoint["steps"]
    return checkpoint["extra"]
