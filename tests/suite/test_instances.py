"""Episodes that draw their instance play as an env of that one instance does."""

import copy
from collections import Counter

import gymnasium
import numpy as np
import pytest

import mec_bench
from helpers import BUILT_IN, random_actions
from mec_agents.distribution import training_arguments
from mec_baselines import bound, make_baseline
from mec_gym.core.batch import episode_traffic
from mec_gym.core.layout import TRAFFIC
from mec_gym.traffic.weather import days_of
from mec_gym.wrappers import Forecast

ENV, SEEDS = "MultiServer-v0", range(500_000, 500_004)


def scores(env, actions):
    return np.array([env.step(action)[4]["score"] for action in actions])


def assert_plays_as_fixed(env_id, arguments, **options):
    """Each env of a batch equals a single env with the instance that it drew."""
    envs = gymnasium.make_vec(env_id, 6, instances=SEEDS, **arguments, **options)
    observations, _ = envs.reset(seed=3)
    drawn, actions = envs.unwrapped.instance_seed.copy(), random_actions(envs, 8)
    assert len(set(drawn)) > 1
    seen, played = envs.unwrapped.decode(observations), scores(envs, actions)
    for index in np.unique(drawn, return_index=True)[1][-2:].tolist():
        env = gymnasium.make(env_id, instance_seed=int(drawn[index]), **arguments)
        own = env.unwrapped.decode(env.reset(seed=3 + index)[0])
        np.testing.assert_allclose(played[:, index], scores(env, actions[:, index]), 1e-9)
        for name in env.unwrapped.system.codings:
            np.testing.assert_allclose(getattr(seen, name)[index], getattr(own, name), 1e-4)
        for name, values in env.unwrapped.instance.items():
            np.testing.assert_array_equal(envs.unwrapped.instance[name][index], values)


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_a_drawn_instance_plays_as_the_same_instance_alone(env_id):
    arguments = training_arguments(env_id, "field")
    del arguments["instances"]
    assert_plays_as_fixed(env_id, arguments)


@pytest.mark.parametrize("options", [{"num_threads": 2}, {"jit": False}])
def test_multi_server_draws_instances_on_threads_and_uncompiled(options):
    assert_plays_as_fixed(ENV, {"scenario": "field"}, **options)


def test_multi_server_draws_evenly_at_each_autoreset_and_repeats_with_the_seed():
    def drawn():
        envs = gymnasium.make_vec(ENV, 50, instances=SEEDS, scenario="field", max_episode_steps=1)
        envs.reset(seed=0)
        found = []
        for action in random_actions(envs, 16):
            if envs.step(action)[3].all():
                found += envs.unwrapped.instance_seed.tolist()
        return found

    found = drawn()
    counts = Counter(found)
    assert found == drawn() and found[:50] != found[50:100]
    assert set(counts) == set(SEEDS) and all(abs(one - 100) < 30 for one in counts.values())


def test_multi_server_reset_picks_any_instance_for_one_episode():
    env = gymnasium.make(ENV, instances=SEEDS, scenario="field")
    fixed, actions = gymnasium.make(ENV, instance_seed=7, scenario="field"), random_actions(env, 9)
    env.reset(seed=1)
    env.step(actions[0])
    env.reset(seed=2, options={"instance_seed": 7})
    fixed.reset(seed=2)
    twin = copy.deepcopy(env)
    assert env.unwrapped.instance_seed == 7
    assert scores(env, actions).tolist() == scores(fixed, actions).tolist()
    fixed.reset(seed=2)
    assert scores(twin, actions).tolist() == scores(fixed, actions).tolist()
    assert all(env.reset() and env.unwrapped.instance_seed in SEEDS for _ in range(20))


def test_a_forecast_in_multi_server_follows_the_drawn_instance():
    env = Forecast(gymnasium.make(ENV, instances=SEEDS, scenario="field"), 3)
    fixed = Forecast(gymnasium.make(ENV, instance_seed=SEEDS[2], scenario="field"), 3)
    env.reset(seed=5, options={"instance_seed": SEEDS[1]})
    own = env.forecast(env.reset(seed=5, options={"instance_seed": SEEDS[2]})[0])
    for name, values in fixed.forecast(fixed.reset(seed=5)[0]).items():
        np.testing.assert_allclose(own[name], values, 1e-4)


def test_green_edge_shows_the_weights_of_the_drawn_instance():
    env = gymnasium.make("GreenEdge-v0", instances=SEEDS, observe_instance=True, scenario="field")
    for seed in SEEDS[:2]:
        seen = env.unwrapped.decode(env.reset(seed=0, options={"instance_seed": seed})[0])
        weights = gymnasium.make("GreenEdge-v0", instance_seed=seed).unwrapped.instance
        highest = env.unwrapped.config.energy_weight[1]
        np.testing.assert_allclose(
            seen.energy_weight_trait * highest, weights["energy_weight"], 1e-5
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"instances": 5}, "expected instance seeds"),
        ({"instances": []}, "from 1 to 1,024"),
        ({"instances": range(10**12)}, "from 1 to 1,024"),
        ({"instances": [3, 3]}, "only once"),
        ({"instances": [3], "instance_seed": 2}, "give only one"),
    ],
)
def test_multi_server_refuses_bad_instances(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(ENV, **arguments)


def test_what_knows_one_instance_refuses_several_of_multi_server():
    env = gymnasium.make(ENV, instances=SEEDS)
    for use in (
        lambda: make_baseline("greedy", env),
        lambda: bound(env, 0),
        lambda: mec_bench.compare(ENV, ["greedy"], instances=SEEDS),
    ):
        with pytest.raises(ValueError, match="know one instance"):
            use()
    with pytest.raises(ValueError, match="instances"):
        gymnasium.make(ENV).reset(options={"instance_seed": 7})


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_the_training_envs_hold_nothing_of_the_test(env_id):
    envs = mec_bench.training_envs(env_id, 2)
    config = envs.unwrapped.config
    tasks = [one for one in mec_bench.benchmark_tasks() if one.task.env_id == env_id]
    assert len(tasks) >= 5 or env_id == "Deadline-v0"
    tested = [one.make().unwrapped.config for one in tasks]
    assert len(config.instances) == 64
    assert set(config.instances).isdisjoint(one.instance_seed for one in tested)
    assert "sand-point" not in str(config.traffic) and "france" not in str(config.traffic)
    if harvest := config.traffic.get("harvest"):
        assert set(days_of(harvest["days"])).isdisjoint(days_of("test"))


def test_the_training_envs_of_multi_server_never_play_a_test_seed():
    envs, seed = mec_bench.training_envs(ENV, 2), mec_bench.benchmark_tasks()[0].seeds[0]
    for given in (seed, [seed, seed + 1]):
        envs.reset(seed=given)
        system = envs.unwrapped.batch.system_of(0)
        entries = system.slot.entries(system.fields(TRAFFIC))
        seen = envs.unwrapped.batch.values[0, entries]
        assert not np.allclose(seen, episode_traffic(system, seed, 1)[0, entries], atol=0.0)
        np.testing.assert_allclose(seen, episode_traffic(system, 2**40 + seed, 1)[0, entries])
