"""The kernels that draw the built-in processes, against NumPy, SciPy and the blocks of a reader."""

import gymnasium
import numpy as np
import pytest
import scipy

from mec_gym.core.batch import episode_traffic
from mec_gym.core.layout import TRAFFIC
from mec_gym.traffic.copula import normal_ranks
from mec_gym.traffic.generators import Generators

SEEDS = [[0], [7, 2**64 - 1], [2**32, 5, 123456789]]


def test_the_generators_give_the_numbers_of_numpy_over_several_calls():
    own, theirs = Generators(SEEDS), [np.random.default_rng(seed) for seed in SEEDS]
    normal = own.normal(100, 1000)
    assert np.abs(normal).max() > 3.66  # Some draws came from the ziggurat's tail.
    np.testing.assert_allclose(normal, [one.standard_normal((100, 1000)) for one in theirs], 1e-11)
    np.testing.assert_array_equal(own.uniform(7), [one.random(7) for one in theirs])
    np.testing.assert_allclose(own.normal(3), [one.standard_normal(3) for one in theirs], 1e-11)


def test_the_ranks_are_the_normal_distribution_function_far_into_its_tails():
    values = np.linspace(-10.0, 10.0, 4001)
    exact = scipy.special.ndtr(values).clip(1e-15, 1.0 - 1e-15)
    np.testing.assert_allclose(normal_ranks(values.copy()), exact, rtol=1e-11)


@pytest.mark.parametrize("env_id", ["GreenEdge-v0", "MultiServer-v0"])
def test_a_batch_in_the_field_plays_the_traffic_that_a_bound_reads(env_id):
    """The step draws some fields itself, and one env starts again while the others go on."""
    envs = gymnasium.make_vec(env_id, 3, scenario="field", max_episode_steps=150)
    system, batch = envs.unwrapped.system, envs.unwrapped.batch
    entries, seen = system.slot.entries(system.fields(TRAFFIC)), []
    envs.reset(seed=[4, 5, 6])
    for slot in range(140):
        if slot == 37:
            envs.reset(seed=[None, 9, None], options={"reset_mask": np.array([False, True, False])})
        seen.append(batch.values[:, entries].copy())
        envs.step(np.zeros(envs.action_space.shape, np.float32))
    seen = np.array(seen)
    for seed, rows in ((4, seen[:, 0]), (5, seen[:37, 1]), (9, seen[37:, 1]), (6, seen[:, 2])):
        read = episode_traffic(system, seed, 150)[: len(rows), entries]
        np.testing.assert_allclose(rows, read, rtol=1e-10)
