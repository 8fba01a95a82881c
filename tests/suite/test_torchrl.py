"""TorchRL's rollouts are those of a plain loop with the same actions."""

import gymnasium
import numpy as np
import pytest

import mec_gym
from mec_agents import Guided, GuidedVector
from mec_gym.wrappers import DriftPlusPenalty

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


@pytest.mark.parametrize(("name", "discrete"), [(ENV, True), ("IoTFog-v0", False)])
def test_the_batched_env_replays_parallel_vec_through_resets(rl, name, discrete):
    options = {"num_devices": 3, "discrete": discrete, "max_episode_steps": 4}
    env = mec_gym.torchrl_env(DriftPlusPenalty(mec_gym.parallel_vec(name, 2, **options)))
    rl.check_env_specs(env)
    env.set_seed(3)
    rollout = env.rollout(9, break_when_any_done=False)
    assert rollout["agents"].shape == (2, 9, 3)
    plain = DriftPlusPenalty(mec_gym.parallel_vec(name, 2, autoreset_mode="SameStep", **options))
    observations, info = plain.reset(seed=3)
    for step in rollout.unbind(1):
        assert np.array_equal(step["agents", "observation"], observations)
        assert np.array_equal(step["state"], plain.state())
        assert not discrete or np.array_equal(step["agents", "action_mask"], info["action_mask"])
        observations, rewards, _, truncated, info = plain.step(step["agents", "action"].numpy())
        assert step["next", "agents", "reward"][..., 0].numpy() == pytest.approx(rewards)
        assert step["next", "truncated"].ravel().tolist() == truncated.tolist()
    with pytest.raises(ValueError, match="leave out autoreset_mode"):
        mec_gym.torchrl_env(plain)
    with pytest.raises(ValueError, match="parallel_vec"):
        mec_gym.torchrl_env(gymnasium.make_vec(name, 2))


def test_torchrls_mappo_loss_learns_on_the_batched_env(rl):
    import torch
    from tensordict.nn import TensorDictModule
    from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
    from torchrl.objectives.multiagent import MAPPOLoss

    def module(outputs, centralized, key):
        network = MultiAgentMLP(7, outputs, 5, centralized=centralized, share_params=True, depth=1)
        return TensorDictModule(network, [("agents", "observation")], [("agents", key)])

    torch.manual_seed(0)
    env = mec_gym.torchrl_env(mec_gym.parallel_vec(ENV, 64, discrete=True, max_episode_steps=16))
    actor = ProbabilisticActor(
        module(5, False, "logits"),
        in_keys={"logits": ("agents", "logits"), "mask": ("agents", "action_mask")},
        out_keys=[env.action_key],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    loss = MAPPOLoss(actor, module(1, True, "state_value"))
    loss.set_keys(reward=env.reward_key, action=env.action_key, value=("agents", "state_value"))
    loss.make_value_estimator(gamma=0.5, lmbda=0.5)
    optimizer, drops = torch.optim.Adam(loss.parameters(), 0.02), []
    env.set_seed(0)
    for _ in range(12):
        with torch.no_grad():
            rollout = env.rollout(16, actor)
            loss.value_estimator(
                rollout,
                params=loss.critic_network_params,
                target_params=loss.target_critic_network_params,
            )
        drops.append(rollout["next", "info", "dropped_tasks"][:, 4:].mean().item())
        for _ in range(4):
            terms = loss(rollout.reshape(-1))
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimizer.step()
    assert drops[-1] < 0.5 * drops[0], drops
