"""Built-in agents and `Guided` over wrappers that change the observation."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import mec_agents
from helpers import WITH_LEARNED, WITH_PPO, random_actions
from mec_agents import Guided, GuidedVector
from mec_agents.vec_env import make_vec_env
from mec_baselines import baseline_names, make_baseline
from mec_gym.wrappers import DictObservation, Forecast

ENV = "MultiServer-v0"


def rewards(env, agent, slots=20):
    is_sb3 = hasattr(env, "step_wait")
    if is_sb3:
        env.seed(0)
    observation, state, found = env.reset() if is_sb3 else env.reset(seed=0)[0], None, []
    for _ in range(slots):
        action, state = agent.predict(observation, state)
        observation, reward, *_ = env.step(action)
        found.append(np.ravel(reward)[0])
    return found


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_built_in_agents_play_the_same_over_a_normalisation_and_a_forecast(name):
    plain = gymnasium.make(name)
    others = wrappers.NormalizeObservation(plain), wrappers.NormalizeObservation(Forecast(plain))
    for build in (
        lambda env: make_baseline(baseline_names(name)[0], env),
        lambda env: mec_agents.load("tuned", env),
        lambda env: mec_agents.load("ppo" if name in WITH_PPO else "learned", env),
    ):
        expected = rewards(plain, build(plain))
        for env in (*others, Forecast(plain)):
            assert rewards(env, build(env)) == expected
            assert rewards(plain, build(env)) == expected  # The plain observation is still taken.


def test_multi_servers_baseline_over_normalised_batches():
    plain = gymnasium.make(ENV)
    expected = rewards(plain, make_baseline("lyapunov", plain))
    for envs in (
        wrappers.vector.NormalizeObservation(gymnasium.make_vec(ENV, 2)),
        VecNormalize(make_vec_env(ENV, 2), norm_reward=False, clip_obs=1.0),
        VecNormalize(DummyVecEnv([lambda: gymnasium.make(ENV)] * 2), norm_reward=False),
    ):
        assert rewards(envs, make_baseline("lyapunov", envs)) == pytest.approx(expected)


def test_guided_in_multi_server_solves_on_true_values_and_shows_normalised_ones():
    plain, inner = Guided(gymnasium.make(ENV)), wrappers.NormalizeObservation(gymnasium.make(ENV))
    outer = wrappers.NormalizeObservation(Guided(gymnasium.make(ENV)))
    batch = GuidedVector(wrappers.vector.NormalizeObservation(gymnasium.make_vec(ENV, 1)))
    for env in (plain, over := Guided(inner), outer, batch):
        env.reset(seed=0)
    for action in random_actions(plain, 30):
        seen, reward, *_ = over.step(action)
        assert reward == plain.step(action)[1] == batch.step(action[None])[1][0]
        assert np.allclose(seen, outer.step(action)[0]) and seen in over.observation_space


def test_what_cannot_be_undone_in_multi_server_is_refused():
    plain = gymnasium.make(ENV)
    normalised = wrappers.NormalizeObservation(plain)
    halved = wrappers.RescaleObservation(plain, np.float32(0), np.float32(0.5))
    hidden = DummyVecEnv([lambda: normalised])
    for env, built_from, cause in [
        (normalised, plain, "build the agent from the wrapped env"),
        (hidden, hidden, r"lies in \[0, 1\]"),
        (halved, halved, "rescaled"),
        (both := wrappers.NormalizeObservation(halved), both, "NormalizeObservation alone"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rewards(env, make_baseline("lyapunov", built_from))
    with pytest.raises(ValueError, match="rescaled"):
        Guided(halved).reset(seed=0)
    with pytest.raises(ValueError, match="inside that wrapper"):
        Guided(DictObservation(plain))
    with pytest.raises(ValueError, match="rescaling"):
        DictObservation(normalised)


def test_noise_in_multi_servers_observation_still_reaches_a_baseline():
    plain, generator = gymnasium.make(ENV), np.random.default_rng(0)
    noisy = wrappers.TransformObservation(
        plain, lambda seen: seen * generator.uniform(0.5, 1, seen.shape), None
    )
    agent = make_baseline("lyapunov", noisy)
    assert sum(rewards(noisy, agent, 200)) < sum(rewards(plain, agent, 200))
