"""TorchRL's rollouts are those of a plain loop with the same actions."""

import gymnasium
import numpy as np
import pytest

import mec_gym
from mec_agents import Guided, GuidedVector

ENV = "MultiServer-v0"
pytestmark = [
    pytest.mark.xdist_group("torchrl"),
    pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested"),
]


@pytest.fixture(scope="module")
def rl():
    """Imported here, so that only one test process pays for it."""
    import torchrl.envs

    return torchrl.envs


def assert_replays(rollout, env, seed, resets=1):
    observation, _ = env.reset(seed=seed)
    for step in rollout:
        assert np.array_equal(step["observation"], observation)
        observation, reward, _, truncated, _ = env.step(step["action"].numpy())
        assert np.array_equal(step["next", "observation"], observation)
        assert step["next", "reward"].item() == pytest.approx(reward)
        assert step["next", "truncated"].item() == truncated
        for _ in range(resets if truncated else 0):
            observation, _ = env.reset()


def test_gym_env(rl, env_id):
    env = rl.GymEnv(env_id, max_episode_steps=4)
    rl.check_env_specs(env)
    rollout = env.rollout(
        9, auto_reset=False, tensordict=env.reset(seed=3), break_when_any_done=False
    )
    assert_replays(rollout, gymnasium.make(env_id, max_episode_steps=4), 3)
    with pytest.raises(ValueError, match="frameskip"):
        gymnasium.make(env_id, frameskip=2)


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
@pytest.mark.parametrize("guided", [False, True])
def test_gym_wrapper_over_the_native_batch(rl, mode, guided):
    envs = gymnasium.make_vec(ENV, 3, max_episode_steps=4, autoreset_mode=mode)
    env = rl.GymWrapper(GuidedVector(envs) if guided else envs)
    rl.check_env_specs(env)
    rollout = env.rollout(
        9, auto_reset=False, tensordict=env.reset(seed=3), break_when_any_done=False
    )
    single = gymnasium.make(ENV, max_episode_steps=4)
    resets = 2 if mode == "SameStep" else 1  # When all have ended, TorchRL resets them once more.
    for index in range(3):
        assert_replays(rollout[index], Guided(single) if guided else single, 3 + index, resets)


@pytest.mark.parametrize(
    ("name", "discrete"), [(ENV, True), ("EnergyBudget-v0", True), ("IoTFog-v0", False)]
)
def test_petting_zoo_wrapper(rl, name, discrete):
    options = {"num_devices": 3, "discrete": discrete}
    devices = mec_gym.parallel_env(name, agent_name="agent", **options)
    env = rl.PettingZooWrapper(devices, use_mask=discrete, categorical_actions=True)
    rl.check_env_specs(env)
    rollout = env.rollout(5, auto_reset=False, tensordict=env.reset(seed=3))
    plain = mec_gym.parallel_env(name, **options)
    plain.reset(seed=3)
    assert plain.agents == ["device_0", "device_1", "device_2"]
    for step in rollout:
        actions = dict(zip(plain.agents, step["agent", "action"].numpy(), strict=True))
        rewards = list(plain.step(actions)[1].values())
        assert step["next", "agent", "reward"].ravel().tolist() == pytest.approx(rewards)
