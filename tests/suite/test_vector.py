"""The native vector env against Gymnasium's own, made of single envs."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector

from helpers import random_actions


@pytest.mark.parametrize("mode", AutoresetMode)
def test_vector_equals_single_across_resets(env_id, mode):
    native = gymnasium.make_vec(env_id, 3, max_episode_steps=5, autoreset_mode=mode)
    singles = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, max_episode_steps=5)
    assert data_equivalence(native.reset(seed=11), singles.reset(seed=11), exact=True)
    for slot, actions in enumerate(random_actions(native, 20)):
        step = native.step(actions)
        assert data_equivalence(step, singles.step(actions), exact=True)
        mask = np.array([slot == 2, False, False]) | (step[3] & (mode is AutoresetMode.DISABLED))
        if mask.any():
            own, other = (envs.reset(options={"reset_mask": mask}) for envs in (native, singles))
            assert data_equivalence(own, other, exact=True)


def test_threads_change_no_trajectory(env_id):
    one, many = (gymnasium.make_vec(env_id, 50, max_episode_steps=5, num_threads=n) for n in (1, 3))
    assert data_equivalence(one.reset(seed=11), many.reset(seed=11), exact=True)
    for slot, actions in enumerate(random_actions(one, 14)):
        if slot == 3:
            with pytest.raises(ValueError, match="NaN"):
                many.step(np.vstack([actions[:-1], np.nan * actions[-1:]]))
        many = copy.deepcopy(many) if slot == 8 else many
        assert data_equivalence(one.step(actions), many.step(actions), exact=True)


@pytest.mark.parametrize("row", [0, 250, 499])
def test_threads_find_nan_anywhere_in_a_large_batch_before_any_env_moves(row):
    one, many = (gymnasium.make_vec("EnergyBudget-v0", 500, num_threads=n) for n in (1, 2))
    assert data_equivalence(one.reset(seed=0), many.reset(seed=0), exact=True)
    (actions,) = random_actions(one, 1)
    faulty = actions.copy()
    faulty[row, -1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        many.step(faulty)
    assert data_equivalence(one.step(actions), many.step(actions), exact=True)


def test_threads_with_replaced_traffic_and_more_threads_than_envs():
    traffic = {"price": lambda rng, slots, shape: rng.uniform(0, 1e-6, (slots, *shape))}
    one, many = (
        gymnasium.make_vec("MultiServer-v0", 2, traffic=traffic, num_threads=n) for n in (1, 8)
    )
    assert data_equivalence(one.reset(seed=0), many.reset(seed=0), exact=True)
    for actions in random_actions(one, 80):
        assert data_equivalence(one.step(actions), many.step(actions), exact=True)
    with pytest.raises(ValueError, match="num_threads"):
        gymnasium.make_vec("MultiServer-v0", 2, num_threads=0)


def test_minus_one_means_no_time_limit(env_id):
    envs = gymnasium.make_vec(env_id, 2, max_episode_steps=-1)
    envs.reset(seed=0)
    action = random_actions(envs, 1)[0]
    assert not any(
        envs.step(action)[3].any() for _ in range(gymnasium.spec(env_id).max_episode_steps)
    )


def test_gymnasiums_vector_wrappers(env_id):
    envs = vector.RecordEpisodeStatistics(gymnasium.make_vec(env_id, 2, max_episode_steps=4))
    envs = vector.NormalizeReward(vector.NormalizeObservation(vector.ClipAction(envs)))
    envs = vector.DictInfoToList(envs)
    envs.reset(seed=0)
    infos = [envs.step(actions)[4] for actions in random_actions(envs, 4)]
    returned = sum(info[1]["score"] for info in infos) * envs.unwrapped.system.reward_per_score
    assert infos[-1][1]["episode"]["r"] == pytest.approx(returned)
