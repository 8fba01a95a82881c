"""Small Stable-Baselines3 models in MultiServer, and a plain loop to score them with."""

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO

import mec_bench

ENV, SLOTS, SEEDS = "MultiServer-v0", 25, [3, 8]


def make(name=ENV, **arguments):
    return gymnasium.make(name, max_episode_steps=SLOTS, **arguments)


def stirred(model):
    """Large random weights, so that the action depends on every input."""
    generator = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.add_(0.3 * torch.randn(weights.shape, generator=generator))
    return model


def small_ppo(env, algorithm=PPO, policy=None):
    is_named = isinstance(env.observation_space, gymnasium.spaces.Dict)
    policy = policy or ("MultiInputPolicy" if is_named else "MlpPolicy")
    return stirred(algorithm(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16))


def by_hand(model, env, seen=lambda observation: observation, masked=False):
    """Each seed's score, without `compare`."""
    scores = []
    for seed in SEEDS:
        (observation, _), state, total = env.reset(seed=seed), None, 0.0
        for slot in range(SLOTS):
            masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
            action, state = model.predict(
                seen(observation), state, np.array([slot == 0]), deterministic=True, **masks
            )
            observation, *_, info = env.step(action)
            total += info["score"]
        scores.append(total / SLOTS)
    return scores


def compared(agent, name=ENV, **arguments):
    return mec_bench.compare(name, {"A": agent}, seeds=SEEDS, slots=SLOTS, bound=False, **arguments)


def scored(agent, name=ENV, **arguments):
    result = compared(agent, name, **arguments)
    assert not result.errors, result.errors
    return result.episodes["A"].metrics["score"].tolist()
