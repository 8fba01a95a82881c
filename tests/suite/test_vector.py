"""The native vector env against Gymnasium's own, made of single envs."""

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
