"""The speed of whole trainings beside stock PPO on CartPole, and where their time goes."""

from collections.abc import Callable, Iterator
from typing import cast

import torch
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from mec_agents import training
from mec_agents.hyperparameters import PPO_SET
from mec_agents.sb3_model import build_model
from mec_agents.sets.envs import JoinedVecEnv
from mec_bench.speed.measurement import Measurement, time_in_turns

_ROUNDS = 3


def _halves(model: PPO) -> tuple[Callable[[], object], Callable[[], object]]:
    """Return the two halves of an iteration: collecting a rollout, and learning from it."""
    _, callback = model._setup_learn(10**9)
    envs, buffer = cast(VecEnv, model.env), model.rollout_buffer
    return lambda: model.collect_rollouts(envs, callback, buffer, model.n_steps), model.train


def _stepper(parts: list[VectorEnv], steps: int) -> Callable[[], object]:
    pairs = [(envs, envs.action_space.sample()) for envs in parts]
    return lambda: [envs.step(actions)[1] for _ in range(steps) for envs, actions in pairs]


def measurements(env_id: str) -> Iterator[Measurement]:
    """Measure PPO's iterations with the hyperparameters of `mec-gym train`, on one thread."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield from _measurements(env_id)
    finally:
        torch.set_num_threads(threads)


def _measurements(env_id: str) -> Iterator[Measurement]:
    models = {
        "stock": PPO("MlpPolicy", "CartPole-v1", seed=0, device="cpu"),
        **{algo: build_model(training.plan(env_id, algo=algo)) for algo in ("ppo", PPO_SET)},
    }
    model = models[PPO_SET]
    observed = [one.envs for one in cast(JoinedVecEnv, cast(VecNormalize, model.env).venv).parts]
    runners = [half for one in models.values() for half in _halves(one)]
    runners += [_stepper([one.unwrapped for one in observed], model.n_steps)]
    runners += [_stepper(observed, model.n_steps)]
    *halves, bare_s, observed_s = time_in_turns(*runners, rounds=_ROUNDS)
    rates = {
        name: one.n_steps * one.n_envs / sum(halves[2 * index : 2 * index + 2])
        for index, (name, one) in enumerate(models.items())
    }
    for algo in ("ppo", PPO_SET):
        label, stock = f"training {algo}", rates["stock"]
        yield Measurement(env_id, label, "steps/s", rates[algo], stock, "stock PPO on CartPole")
    collecting_s, learning_s = halves[-2:]
    parts = {
        "the env": bare_s,
        "its inputs": observed_s - bare_s,
        "acting": collecting_s - observed_s,
        "gradient steps": learning_s,
    }
    whole_us = 1e6 / rates[PPO_SET]
    for name, seconds in parts.items():
        own_us = 1e6 * seconds / (model.n_steps * model.n_envs)
        yield Measurement(env_id, f"{PPO_SET}: {name}", "µs", own_us, whole_us, "whole step")
