"""The PettingZoo env with one agent per device."""

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import mec_gym
from helpers import PER_DEVICE, random_actions, true_slot
from mec_gym.wrappers import DriftPlusPenalty


@pytest.mark.parametrize("name", PER_DEVICE)
def test_device_agents(name):
    def make():
        return mec_gym.parallel_env(name, num_devices=4, max_episode_steps=25)

    parallel_api_test(make(), num_cycles=30)
    parallel_seed_test(make, num_cycles=10)
    agents, central = make(), gymnasium.make(name, num_devices=4)
    agents.reset(seed=1), central.reset(seed=1)
    for action in random_actions(central, 25):
        observations, rewards, *_ = agents.step(agents.split(action))
        observation, reward, *_ = central.step(action)
        assert sum(rewards.values()) == pytest.approx(reward)
        assert np.array_equal(agents.state(), observation)
        assert all(seen in agents.observation_space(a) for a, seen in observations.items())
        assert observations["device_2"][0] == observation[2]
    assert not agents.agents


@pytest.mark.parametrize("name", ["MultiServer-v0", "EnergyBudget-v0"])
def test_discrete_device_agents_get_what_their_masks_allow(name):
    def make():
        return mec_gym.parallel_env(
            name, num_devices=4, discrete=True, levels=3, max_episode_steps=25
        )

    parallel_api_test(make(), num_cycles=30)
    env, generator = make(), np.random.default_rng(0)
    central = env.central.unwrapped
    _, infos = env.reset(seed=0)
    while env.agents:
        picks = np.array(
            [generator.choice(one["action_mask"].nonzero()[0]) for one in infos.values()]
        )
        busy = getattr(true_slot(env.central), "task", np.ones(4)) > 0
        *_, infos = env.step(dict(zip(env.agents, picks, strict=True)))
        decision = central.last_decision
        if name == "MultiServer-v0":
            assert np.array_equal(decision.option[busy], picks[busy])
            continue
        assert np.array_equal(decision.station * 16 + decision.server, picks // 3)
        clocks = np.linspace(*central.config.frequency_ghz, 3)
        for server, clock in enumerate(decision.frequency_ghz):
            asked = clocks[picks[decision.server == server] % 3]
            assert clock == pytest.approx(asked.mean() if len(asked) else clocks[0])
        again = np.array(list(env.split(central.encode(decision)).values()))
        assert np.array_equal(again // 3, picks // 3)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="not in the action space"):
        env.step(dict.fromkeys(env.agents, -1))
    with pytest.raises(ValueError, match="no discrete form"):
        mec_gym.parallel_env("IoTFog-v0", discrete=True)
    with pytest.raises(ValueError, match="discrete=True"):
        mec_gym.parallel_env(name, levels=3)


def test_a_subcarriers_owner_sets_its_power():
    env = mec_gym.parallel_env("IoTFog-v0", num_devices=2, num_subcarriers=2)
    env.reset(seed=0)
    env.step({"device_0": [0, 0, 0, 1, -1, 1, 1], "device_1": [0, 0, 0, -1, 1, -1, -1]})
    assert env.central.unwrapped.last_decision.power_w == pytest.approx([0.2, 0])


@pytest.mark.parametrize("discrete", [False, True])
def test_deadline_agents_play_as_one_env_of_the_batch(discrete):
    options = {"num_devices": 4, "discrete": discrete, "constraints": {"used_j": 0.1}}
    agents = DriftPlusPenalty(mec_gym.parallel_env("Deadline-v0", **options), V=3)
    envs = DriftPlusPenalty(mec_gym.parallel_vec("Deadline-v0", 2, **options), V=3)
    agents.reset(seed=8), envs.reset(seed=7), envs.action_space.seed(0)
    for _ in range(20):
        actions = envs.action_space.sample()
        seen, rewards, *_, infos = agents.step(dict(zip(agents.agents, actions[1], strict=True)))
        observations, batch_rewards, *_, info = envs.step(actions)
        assert np.array_equal(list(seen.values()), observations[1])
        assert list(rewards.values()) == batch_rewards[1].tolist()
        assert infos["device_3"]["drift"] == pytest.approx(info["drift"][1])
        for key in ["excess", "action_mask"][: 1 + discrete]:
            assert np.array_equal([one[key] for one in infos.values()], info[key][1])
    parallel_api_test(agents, num_cycles=5)


def test_multi_server_names_the_agent_whose_action_is_wrong():
    env = mec_gym.parallel_env("MultiServer-v0")
    env.reset(seed=0)
    actions = dict.fromkeys(env.agents, np.zeros(5))
    with pytest.raises(ValueError, match=r"device 3 does not have the shape \(5,\)"):
        env.step(actions | {"device_3": np.zeros(4)})
    with pytest.raises(ValueError, match="check device_9"):
        env.step(actions | {"device_9": np.zeros(5)})
