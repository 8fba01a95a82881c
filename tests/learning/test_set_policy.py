"""`ppo-set`: its symmetry, its distribution, its NumPy copy and its training."""

import copy
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import mec_agents
import mec_bench
from helpers import BUILT_IN, sized
from mec_agents import training
from mec_agents.run import Run
from mec_agents.sets import SetAgent, SetObservation, SetPolicy
from mec_agents.vec_env import NativeVecEnv
from mec_baselines import make_baseline
from mec_baselines.core.rollout import play

ENV = "MultiServer-v0"
QUICK = {"num_envs": 16, "twins": 2, "rollout": 8, "batch_size": 64, "teacher": ""}


def random_policy(envs):
    """A policy whose outputs are far from those of an untrained one."""
    torch.manual_seed(0)
    policy = SetPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0.0)
    for name, layer in policy.actor.layers.items():
        if name.startswith("output/"):
            layer.weight.data *= 50.0
    return policy


def test_numpy_plays_as_pytorch_does(env_id):
    envs = SetObservation(gymnasium.make_vec(env_id, 2, max_episode_steps=4))
    policy = random_policy(envs)
    agent, state, starts = SetAgent(policy.network(), envs.unwrapped), None, np.ones(2, bool)
    inputs, _ = envs.reset(seed=0)
    for slot in range(8):
        actions, state = agent.predict(envs.env_observations, state, starts)
        theirs = policy.predict(inputs, deterministic=True)[0]
        decisions = []
        for one in (actions, theirs):
            twin = copy.deepcopy(envs.unwrapped)
            twin.step(one)
            decisions.append(twin.batch.decisions)
        np.testing.assert_allclose(*decisions, rtol=1e-3, atol=1e-9)
        inputs, starts = envs.step(actions)[0], np.full(2, slot == 4)


def test_renumbering_the_cells_of_hybrid_energy_renumbers_the_action():
    env = gymnasium.make("HybridEnergy-v0")
    network = random_policy(SetObservation(gymnasium.make_vec("HybridEnergy-v0"))).network()
    system, order = env.unwrapped.system, np.random.default_rng(0).permutation(15)
    instance = {name: values[order] for name, values in env.unwrapped.instance.items()}
    other = gymnasium.make("HybridEnergy-v0", instance=instance)
    env.reset(seed=0)
    observation, start = env.step(env.action_space.high * 0.3)[0], 0
    moved = observation.copy()
    for name in system.codings:
        size = int(np.prod(system.slot.shapes[name]))
        if system.slot.axes[name]:
            moved[start : start + size] = observation[start : start + size][order]
        start += size
    action = SetAgent(network, env).predict(observation)[0].reshape(-1, 15)
    assert np.ptp(action, axis=1).max() > 0.05
    renumbered = SetAgent(network, other).predict(moved)[0].reshape(-1, 15)
    np.testing.assert_allclose(renumbered, action[:, order], atol=1e-5)


def test_multi_server_samples_allowed_options_as_often_as_their_probabilities_say():
    envs = SetObservation(gymnasium.make_vec(ENV, 1, scenario="field"))
    policy, system, (inputs, _) = random_policy(envs), envs.unwrapped.system, envs.reset(seed=1)
    allowed = system.allowed(system.slot.view(envs.unwrapped.batch.values[0]))
    while allowed.all() or allowed.sum(1).max() < 3:
        inputs = envs.step(-np.ones(envs.action_space.shape, np.float32))[0]
        allowed = system.allowed(system.slot.view(envs.unwrapped.batch.values[0]))
    with torch.no_grad():
        actions, _, log_probs = policy(torch.tensor(inputs).expand(20_000, -1))
    picks = actions.numpy().reshape(len(actions), *allowed.shape).argmax(2)
    assert allowed[np.arange(len(allowed)), picks].all()
    _, firsts, counts = np.unique(picks, axis=0, return_index=True, return_counts=True)
    expected = len(actions) * log_probs[firsts].exp().numpy()
    assert len(counts) > 2 and (np.abs(counts - expected) < 5 * np.sqrt(expected) + 2).all()


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_the_shipped_policy_plays_at_another_size_and_follows_no_neighbour_in_a_batch(env_id):
    arguments = {"scenario": "field", "instance_seed": 9, **sized(env_id, 7)}
    envs, env = gymnasium.make_vec(env_id, 3, **arguments), gymnasium.make(env_id, **arguments)
    together = play(envs, mec_agents.load("ppo-set", envs), [0, 1, 2], 30)
    alone = play(env, mec_agents.load("ppo-set", env), [1], 30)
    assert alone.mean("score") == pytest.approx(together.metrics["score"][1], rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "caveat"),
    [
        ({"scenario": "field", "traffic": {"harvest": {"days": "test"}}, "num_devices": 9}, None),
        ({"scenario": "field"}, "in-sample: trained on the scored harvest"),
        ({"drop_cost": 1.0}, "outside its training range: drop_cost"),
    ],
)
def test_the_shipped_multi_server_policy_is_marked_by_what_it_met(arguments, caveat):
    caveats = mec_agents.load("ppo-set", gymnasium.make(ENV, **arguments)).caveats
    assert caveats == ((caveat,) if caveat else ())


def test_a_users_system_trains_and_plays_at_another_size(tmp_path):
    run = training.plan("Sensors-v0", algo="ppo-set", slots=20, tuning=QUICK | {"steps": 128})
    training.train(run, tmp_path)
    result = mec_bench.compare("Sensors-v0", [tmp_path], seeds=2, slots=20, num_devices=9)
    assert not result.errors and np.isfinite(result.episodes[str(tmp_path)].mean("score"))


def test_a_multi_server_policy_plays_without_pytorch():
    code = (
        "import sys, gymnasium, mec_agents; env = gymnasium.make('MultiServer-v0', num_devices=9);"
        "mec_agents.load('ppo-set', env).predict(env.reset(seed=0)[0]);"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def distance_closed(folder, rival):
    """The share of the way from random actions to a rival that a run has come, at another size."""
    envs = gymnasium.make_vec(ENV, 8, num_devices=8, scenario="field")
    agents = mec_agents.load(folder, envs), *(make_baseline(n, envs) for n in ("random", rival))
    own, random, good = (play(envs, one, range(8), 100).mean("score") for one in agents)
    return (random - own) / (random - good)


@pytest.mark.parametrize(
    "way", [{}, {"teacher": "greedy", "imitation_steps": 6000, "replays": 2, "imitation_batch": 64}]
)
def test_ppo_and_imitation_each_learn_multi_server(tmp_path, way):
    run = training.plan(ENV, algo="ppo-set", slots=50, tuning=QUICK | way | {"steps": 6000})
    training.train(run, tmp_path)
    assert distance_closed(tmp_path, "greedy") > 0.8


def test_a_multi_server_run_resumes_from_its_imitation_into_ppo(tmp_path):
    tuning = QUICK | {"teacher": "greedy", "imitation_steps": 320}
    for steps in (160, 448):
        run = training.plan(ENV, algo="ppo-set", slots=20, tuning=tuning | {"steps": steps})
        assert training.train(run, tmp_path, resume=True).steps_done == steps
    other = training.plan(
        ENV, algo="ppo-set", slots=20, tuning=tuning, arguments={"num_devices": 5}
    )
    with pytest.raises(ValueError, match="mixture"):
        training.train(other, tmp_path, resume=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"guided": True}, "no --guided"),
        ({"wrappers": ["Forecast(2)"]}, "cannot train through"),
        ({"tuning": {"teacher": "gredy"}}, "teacher"),
        ({"tuning": {"teacher": "greedy", "imitation_steps": 0}}, "imitation_steps"),
    ],
)
def test_bad_multi_server_trainings_are_refused_before_they_start(options, cause):
    with pytest.raises(ValueError, match=cause):
        training.plan(ENV, algo="ppo-set", **options)


def test_a_users_multi_server_model_is_compared_at_another_size(tmp_path):
    def trained(norm_obs):
        envs = SetObservation(mec_bench.training_envs(ENV, 4, autoreset_mode="SameStep"))
        envs = VecNormalize(NativeVecEnv(envs), norm_obs=norm_obs)
        return PPO(SetPolicy, envs, n_steps=8, batch_size=32, n_epochs=1, seed=0).learn(32)

    model, options = trained(False), {"seeds": 2, "slots": 20, "bound": False, "num_devices": 7}
    model.save(tmp_path / "model.zip")
    result = mec_bench.compare(ENV, {"object": model, "file": tmp_path / "model.zip"}, **options)
    envs = gymnasium.make_vec(ENV, 2, num_devices=7)
    by_hand = play(envs, SetAgent(model.policy.network(), envs), [0, 1], 20).mean("score")
    assert [one.mean("score") for one in result.episodes.values()] == [by_hand] * 2
    with pytest.raises(ValueError, match="norm_obs=False"):
        mec_bench.compare(ENV, [trained(True)], **options)


@pytest.mark.parametrize("algo", ["ppo", "ppo-set", "dqn"])
def test_a_multi_server_training_in_the_field_keeps_to_the_training_days(algo, tmp_path):
    def days(arguments, resumed=None):
        run = training.plan(ENV, algo=algo, arguments=arguments, resumed=resumed)
        return run.envs(1).unwrapped.config.traffic["harvest"].get("days", "all")

    field = {"scenario": "field"}
    assert days(field) == "training"
    assert days(field | {"traffic": {"harvest": {"days": "all"}}}) == "all"
    # A run that began on all days goes on with them.
    run = training.plan(ENV, algo=algo)
    Run(**run.model_dump() | {"arguments": field}).write(tmp_path)
    assert days(field, tmp_path) == "all"
