"""The batched env with one agent per device, and the conversions that it is built on."""

import copy
from typing import Annotated, NamedTuple

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import mec_gym
from helpers import PER_DEVICE, random_actions
from mec_gym import author
from mec_gym.devices import DeviceSpaces
from toy_systems import Relays, TolledRelays

pytestmark = pytest.mark.filterwarnings("ignore:.*runs in plain Python")


def local_by_fields(envs, observations, device):
    """A device's observation, from the central one by the fields' axes."""
    layout, parts = envs.unwrapped.system.slot, []
    for name in envs.unwrapped.system.codings:
        field, axes = layout.field(observations, name), layout.axes[name]
        own = field.take(device, 1 + axes.index("device")) if "device" in axes else field
        parts.append(own.reshape(len(observations), -1))
    return np.hstack(parts)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("name", PER_DEVICE)
def test_the_devices_play_the_central_episodes(name, mode):
    options = {"num_devices": 4, "max_episode_steps": 6, "autoreset_mode": mode}
    envs, central = mec_gym.parallel_vec(name, 3, **options), gymnasium.make_vec(name, 3, **options)
    observations, _ = envs.reset(seed=5)
    assert observations in envs.observation_space and observations.shape[:2] == (3, 4)
    assert np.array_equal(envs.state(), central.reset(seed=5)[0])
    for action in random_actions(central, 15):
        observations, rewards, _, truncated, info = envs.step(envs.devices.split_action(action))
        whole, reward, _, ended, central_info = central.step(action)
        assert rewards.shape == (3, 4) and rewards.sum(1) == pytest.approx(reward)
        assert np.array_equal(envs.state(), whole) and np.array_equal(truncated, ended)
        assert np.array_equal(envs.devices.join_observations(observations), whole)
        assert np.array_equal(observations[:, 2], local_by_fields(envs, whole, 2))
        assert np.array_equal(info["score"], central_info["score"])
        if "final_obs" in info:
            last = local_by_fields(envs, np.stack(central_info["final_obs"]), 2)
            assert np.array_equal(np.stack(info["final_obs"])[:, 2], last)
        elif not envs.unwrapped.batch.clocks["slot"].any():
            assert not rewards.any()


@pytest.mark.parametrize("name", PER_DEVICE)
def test_plain_python_threads_and_a_copy_give_the_same_rewards(name):
    options = {"num_devices": 3, "instances": [1, 2], "extra_cost": {"objective": 0.5}}
    envs = [mec_gym.parallel_vec(name, 4, **options, **one) for one in ({}, {"jit": False})]
    envs.append(mec_gym.parallel_vec(name, 4, num_threads=2, **options))
    for one in envs:
        one.reset(seed=0)
    for slot, actions in enumerate(random_actions(envs[0], 8)):
        envs += [copy.deepcopy(envs[0])] * (slot == 4)
        first, *others = (one.step(actions)[1] for one in envs)
        np.testing.assert_allclose(others, [first] * len(others), rtol=1e-6, atol=1e-12)
    assert first.any()


def test_iot_fog_takes_the_winners_proposal():
    devices = DeviceSpaces(gymnasium.make("IoTFog-v0", num_devices=3, num_subcarriers=4))
    actions = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 7, 3, 11)).astype(np.float32)
    joined = devices.join_actions(actions)
    scores, powers = actions[..., 3:7], actions[..., 7:]
    winners = scores.clip(-1, 1).argmax(2, keepdims=True)
    assert np.array_equal(joined[..., :9], actions[..., :3].reshape(2, 7, 9))
    assert np.array_equal(joined[..., 9:21], scores.swapaxes(2, 3).reshape(2, 7, 12))
    assert np.array_equal(joined[..., 21:], np.take_along_axis(powers, winners, 2)[:, :, 0])


def test_energy_budget_takes_the_mean_proposal():
    devices = DeviceSpaces(gymnasium.make("EnergyBudget-v0", num_devices=5))
    actions = np.random.default_rng(0).uniform(-2, 2, (5, 38))
    means = actions[:, -16:].clip(-1, 1).mean(0)
    assert devices.join_actions(actions)[-16:] == pytest.approx(means, abs=1e-6)


@pytest.mark.parametrize("name", ["IoTFog-v0", "EnergyBudget-v0"])
def test_nan_in_any_entry_is_refused_and_changes_nothing(name):
    envs = mec_gym.parallel_vec(name, 1, num_devices=3)
    envs.reset(seed=0)
    (actions,), before = random_actions(envs, 1), envs.unwrapped.batch.values.copy()
    for entry in range(actions.size):
        spoiled = actions.copy()
        spoiled.flat[entry] = np.nan
        with pytest.raises(ValueError, match="NaN"):
            envs.step(spoiled)
    assert np.array_equal(envs.unwrapped.batch.values, before)


@pytest.mark.parametrize("name", [name for name in PER_DEVICE if name != "IoTFog-v0"])
def test_discrete_actions_are_those_of_parallel_env(name):
    options = {"num_devices": 3, "discrete": True, "levels": 3}
    envs, single = mec_gym.parallel_vec(name, 2, **options), mec_gym.parallel_env(name, **options)
    (_, info), (_, infos), generator = (
        envs.reset(seed=0),
        single.reset(seed=1),
        np.random.default_rng(0),
    )
    for _ in range(20):
        masks = info["action_mask"]
        assert masks.shape == (2, 3, single.action_space("device_0").n)
        assert np.array_equal(masks, envs.action_masks())
        assert np.array_equal(masks[1], [one["action_mask"] for one in infos.values()])
        actions = (generator.random(masks.shape) + masks).argmax(2)
        *_, info = envs.step(actions)
        *_, infos = single.step(dict(zip(single.agents, actions[1], strict=True)))
        assert np.array_equal(envs.state()[1], single.state())
        if name != "EnergyBudget-v0":  # There a server's level is the mean of its devices'.
            again = envs.devices.split_action(envs.devices.join_actions(actions))
            assert np.array_equal(again, actions)
    for wrong in (-1, masks.shape[2], 2**40, 0.5):
        with pytest.raises(ValueError, match="not in the action space"):
            envs.step(np.full((2, 3), wrong))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("GreenEdge-v0", {}, "need its device_cost"),
        ("MultiServr-v0", {}, "did you mean"),
        ("IoTFog-v0", {"discrete": True}, "no discrete form"),
        ("MultiServer-v0", {"levels": 3}, "add discrete=True"),
        ("MultiServer-v0", {"num_envs": 0}, "num_envs"),
    ],
)
def test_bad_arguments_are_named(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        mec_gym.parallel_vec(name, **options)


def test_multi_server_refuses_misuse():
    envs = mec_gym.parallel_vec("MultiServer-v0", 2)
    for early in (envs.state, lambda: envs.step(np.zeros((2, 5, 5)))):
        with pytest.raises(ResetNeeded):
            early()
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"shape \(2, 25\), expected \(2, 5, 5\)"):
        envs.step(np.zeros((2, 25)))
    with pytest.raises(ValueError, match="discrete=True"):
        envs.action_masks()


@pytest.mark.parametrize("discrete", [False, True])
def test_a_users_device_cost_is_paid_and_the_rest_is_shared(register, discrete):
    envs = mec_gym.parallel_vec(register(TolledRelays), 2, discrete=discrete)
    inner = envs.unwrapped
    envs.reset(seed=0), envs.action_space.seed(0)
    for _ in range(10):
        before = inner.system.slot.view(inner.batch.values.copy())
        actions = envs.action_space.sample()
        if discrete:  # The toy's `device_cost` cannot tell what a device has sent if that is all.
            actions = np.where(actions // 5 % 5 == 4, actions - 5, actions)
        _, rewards, _, _, info = envs.step(actions)
        relays, send = inner.last_decision.scores.argmax(2), inner.last_decision.send
        tolls = np.take_along_axis(before.toll, relays[..., None], 2)[..., 0]
        tolls *= before.waiting * (send + 1) / 2
        rest = (info["score"] - tolls.sum(1))[:, None] / 3
        assert rewards == pytest.approx(-tolls - rest)
    assert tolls.any() and rest.all()


class NodeSlot(NamedTuple):
    work: Annotated[author.Floats, author.Traffic("node")]
    link: Annotated[author.Floats, author.Traffic("relay device")]


def draw_nodes(params, stream, slot):
    slot.work[:], slot.link.flat[:] = np.arange(4) / 10, 0.4 + np.arange(6) / 10


def test_a_device_does_not_see_the_other_devices_among_the_nodes(register):
    class Nodes(Relays):
        model = Relays.model._replace(
            Slot=NodeSlot,
            Info=author.Info,
            draw=draw_nodes,
            advance=lambda *_: author.Info(0.0, 0.0),
        )
        subaxes = {"device": ("node", 1)}

        def axis_sizes(self):
            return {"device": 3, "relay": 2, "node": 4}

        def observed(self):
            return dict.fromkeys(NodeSlot._fields, author.bounded(0.0, 1.0))

    env = gymnasium.make(register(Nodes))
    local = DeviceSpaces(env).split_observation(env.reset(seed=0)[0])
    assert 10 * local == pytest.approx(np.array([[0, 1, 4, 7], [0, 2, 5, 8], [0, 3, 6, 9]]))
