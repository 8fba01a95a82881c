"""The rules that every registered environment follows."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from helpers import box_points, random_actions, size_argument, sized, takes, transitions, true_slot
from mec_gym.core.batch import episode_traffic
from mec_gym.core.config import is_range
from mec_gym.core.registry import system_class


def play(env, actions, seed=None):
    if seed is not None:
        env.reset(seed=seed)
    return [env.step(action) for action in actions]


def test_checkers_pass_without_a_warning(env_id):
    env = gymnasium.make(env_id)
    draws = "scene" in vars(type(env.unwrapped.system))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=not draws)
        sb3_check_env(env)


def test_the_seeds_decide_the_trajectory(env_id):
    actions = random_actions(env := gymnasium.make(env_id), 20)
    first = play(env, actions, 1)
    assert data_equivalence(first, play(gymnasium.make(env_id), actions, 1), exact=True)
    assert not np.array_equal(first[0][0], play(env, actions, 2)[0][0])
    other, params = gymnasium.make(env_id, instance_seed=1), env.unwrapped.system.params
    same_instance = data_equivalence(params, other.unwrapped.system.params, exact=True)
    assert data_equivalence(first, play(other, actions, 1), exact=True) == same_instance


def test_traffic_is_independent_of_actions_and_can_be_read_ahead(env_id):
    env = gymnasium.make(env_id)
    ahead = episode_traffic(env.unwrapped.system, 4, 30)
    drawn = ahead.std(axis=0) > 0
    assert drawn.any()
    for seed in (0, 1):
        env.reset(seed=4)
        for row, action in zip(ahead, random_actions(env, 30, seed), strict=True):
            assert np.array_equal(env.unwrapped.batch.values[0][drawn], row[drawn])
            env.step(action)


def test_observations_rewards_and_infos(env_id):
    env = gymnasium.make(env_id, max_episode_steps=200)
    _, first_info = env.reset(seed=0)
    observations, rewards, ends, cuts, infos = zip(
        *play(env, random_actions(env, 200)), strict=True
    )
    assert all(observation in env.observation_space for observation in observations)
    assert np.ptp(observations, axis=0).min() > 0
    assert 0.05 < np.abs(rewards).mean() < 20
    assert not any(ends) and cuts == (False,) * 199 + (True,)
    sign = 1 if env.unwrapped.system.sense == "max" else -1
    assert np.corrcoef(rewards, [sign * info["score"] for info in infos])[0, 1] > 1 - 1e-9
    for info in (first_info, *infos):
        assert list(info) == list(first_info)
        assert all(type(value) is float and np.isfinite(value) for value in info.values())


def test_decode_recovers_the_physical_values(env_id):
    env = gymnasium.make(env_id)
    observation = play(env, random_actions(env, 50), 0)[-1][0]
    decoded, truth = env.unwrapped.decode(observation), true_slot(env)
    for name, coding in env.unwrapped.system.codings.items():
        expected = getattr(truth, name)
        np.testing.assert_allclose(getattr(decoded, name), expected, 1e-4, 1e-6 * coding.scale)


@given(data=st.data())
def test_the_ledger_balances_and_every_decision_has_an_action(env_id, data):
    limited = {"battery_capacity_j": 1.0} if takes(env_id, "battery_capacity_j") else {}
    env = gymnasium.make(env_id, **data.draw(st.sampled_from([{}, limited])))
    twin, stored = copy.deepcopy(env), 0.0
    twin.reset(seed=0)
    for before, decision, info, after in transitions(
        env, data.draw(box_points(env.action_space.shape[0]))
    ):
        gained = info["harvested_j"] + info["bought_j"]
        assert stored + gained == pytest.approx(
            info["stored_j"] + info["used_j"] + info["spilled_j"]
        )
        stored = info["stored_j"]
        assert np.min(getattr(after, "battery", 0.0)) >= 0
        twin.unwrapped.batch.values[:] = env.unwrapped.system.slot.flatten(before)
        twin.step(twin.unwrapped.encode(decision))
        for wanted, got in zip(decision, twin.unwrapped.last_decision, strict=True):
            np.testing.assert_allclose(got, wanted, rtol=1e-4, atol=1e-4)


def test_the_penalty_adds_up_to_the_total_overspend(env_id):
    env = gymnasium.make(env_id)
    if env.unwrapped.system.slot.shapes.get("balance") != ():
        pytest.skip("the system has no shared budget")
    config, sign = env.unwrapped.config, 1 if env.unwrapped.system.sense == "min" else -1
    ones = np.ones((1, *env.action_space.shape), np.float32)
    paid = charged = 0.0
    overspends = []
    for count, step in enumerate(play(env, np.repeat([ones[0], -ones[0]], [10, 60], axis=0), 0), 1):
        paid, charged = paid + step[4]["cost"], charged + step[4]["score"] - step[4]["objective"]
        overspends.append(max(paid - count * config.budget, 0))
        assert sign * charged == pytest.approx(config.overspend_penalty * overspends[-1], abs=1e-8)
    assert max(overspends) > 0 == overspends[-1]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_copy_continues_the_trajectory(env_id, clone, make):
    env = make(env_id, max_episode_steps=8)
    actions = random_actions(env, 12)
    play(env, actions[:5], 0)
    twin = clone(env)
    assert data_equivalence(play(env, actions[5:]), play(twin, actions[5:]), exact=True)
    assert np.array_equal(env.reset()[0], twin.reset()[0])


@pytest.mark.parametrize("make", [gymnasium.make, lambda name: gymnasium.make_vec(name, 3)])
def test_bad_actions_change_nothing_and_large_ones_are_clipped(env_id, make):
    env, clean = make(env_id), make(env_id)
    first, second = random_actions(env, 2)
    play(env, [first], 0), play(clean, [first], 0)
    with_nan = second.copy()
    with_nan.flat[-1] = np.nan
    for bad in (with_nan, second[..., :-1], second[None], "text", None):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
    huge = np.where(second > 0.9, np.inf, 3.0 * second.astype(float))
    assert data_equivalence(env.step(huge.tolist()), clean.step(huge.clip(-1, 1)), exact=True)


def bad_arguments(env_id):
    """Each with the words that its error must have."""
    yield {"instance_seed": -1}, "instance_seed"
    yield {"scenario": "nothing"}, "scenario"
    yield {"instance_see": 3}, "did you mean 'instance_seed'"
    if size := size_argument(env_id):
        yield {size[:-1]: 3}, f"did you mean '{size}'"
        yield from (({size: value}, size) for value in (0, 10**9, 2.5, True, None, "many"))
    for name, value in gymnasium.make(env_id).unwrapped.config:
        if is_range(system_class(env_id).config_class.model_fields[name]) and value[0] < value[1]:
            yield {name: value[::-1]}, f"{name}.*reversed"
            yield {name: [value[0], np.nan]}, name


def test_bad_configuration_names_the_argument(env_id):
    for arguments, message in bad_arguments(env_id):
        with pytest.raises(ValueError, match=message) as caught:
            gymnasium.make(env_id, **arguments)
        assert "\n" not in str(caught.value)
    with pytest.raises(ValueError, match="num_envs"):
        gymnasium.make_vec(env_id, 10**9)


@pytest.mark.parametrize("count", [1, 10_000])
def test_extreme_sizes_work(env_id, count):
    env = gymnasium.make(env_id, **sized(env_id, count))
    for observation, *_, info in play(env, random_actions(env, 3), 0):
        assert observation in env.observation_space
        assert abs(info["objective"] * env.unwrapped.system.reward_per_score) < 50


def test_the_spec_survives_json(env_id):
    env = gymnasium.make(env_id, **sized(env_id, 3))
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(env.reset(seed=0)[0], again.reset(seed=0)[0])
