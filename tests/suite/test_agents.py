"""What holds for every baseline and bound."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import mec_bench
from helpers import ROOT, sized, takes
from mec_agents.tuned import Tuned
from mec_baselines import baseline_names, bound, make_baseline
from mec_baselines.core.rollout import play
from mec_baselines.core.suite import suite_of
from mec_gym.core.registry import system_class

SMARD = ROOT.parent / "shared/data/prices/smard_2024.csv"


def assert_no_agent_beats_the_bound(env_id, seeds, slots, **arguments):
    suite = suite_of(system_class(env_id))
    agents = {name: name for name, recipe in suite.agents.items() if recipe.default}
    if suite.guide:
        middle = np.mean(suite.guide.limits, axis=1)
        agents["solver"] = lambda env: Tuned(env.unwrapped.system, middle)
    result = mec_bench.compare(env_id, agents, seeds=seeds, slots=slots, **arguments)
    assert not result.errors
    sign = 1 if result.results.task.system.sense == "min" else -1
    for name, episodes in result.episodes.items():
        margin = sign * (episodes.metrics["score"] - result.bounds)
        assert (margin >= -1e-9 * np.abs(result.bounds)).all(), name


@settings(max_examples=5)
@given(data=st.data())
def test_no_agent_beats_the_bound(env_id, data):
    arguments = {
        "scenario": data.draw(st.sampled_from([None, *system_class(env_id).scenarios])),
        "instance_seed": data.draw(st.integers(0, 99)),
        **sized(env_id, data.draw(st.sampled_from([1, 2, 7]))),
    }
    if takes(env_id, "load"):
        arguments["load"] = data.draw(st.sampled_from([None, [0, 1, 5]]))
    seed, slots = data.draw(st.integers(0, 99)), data.draw(st.sampled_from([40, 1, 3]))
    assert_no_agent_beats_the_bound(env_id, [seed], slots, **arguments)


@pytest.mark.parametrize("source", ["made up", "SMARD"])
def test_bounds_hold_under_negative_and_zero_prices(env_id, source):
    if not takes(env_id, "price"):
        pytest.skip("the system has no price")
    if source == "SMARD" and not SMARD.exists():
        pytest.skip("the real data folder is absent")
    # The span is a week of May with many negative hours.
    real = {"path": str(SMARD), "column": "Deutschland/Luxemburg", "span": [0.35, 0.37]}
    price = real if source == "SMARD" else [-4, 0, 3, 9, 0, -1, 2]
    assert_no_agent_beats_the_bound(env_id, 2, 175, price=price)


def test_agents_repeat_and_act_alike_alone_and_in_a_batch(env_id):
    env, envs = gymnasium.make(env_id), gymnasium.make_vec(env_id, 3)
    for name in baseline_names(env_id):
        slots = 12 if suite_of(env.unwrapped.system).agents[name].default else 2
        together = play(envs, make_baseline(name, envs), [5, 6, 7], slots).metrics["score"]
        agent = make_baseline(name, env)
        alone = [play(env, agent, [seed], slots).metrics["score"][0] for seed in (7, 5)]
        assert alone == [together[2], together[0]], name


def test_episode_start_resets_the_state_and_predict_leaves_it_alone(env_id):
    env = gymnasium.make(env_id)
    agent, first = make_baseline(baseline_names(env_id)[0], env), env.reset(seed=0)[0]
    fresh, observation, state = agent.predict(first), first, None
    for _ in range(20):
        action, state = agent.predict(observation, state)
        observation = env.step(action)[0]
    kept = [part.copy() for part in state]
    np.testing.assert_equal(agent.predict(first, state, np.array([True])), fresh)
    np.testing.assert_equal(list(state), kept)


def test_stable_baselines3_trains_and_evaluates(env_id):
    env = Monitor(gymnasium.make(env_id, max_episode_steps=10))
    model = PPO("MlpPolicy", gymnasium.make(env_id), n_steps=16, batch_size=16, n_epochs=1, seed=0)
    before = model.policy.action_net.weight.detach().clone()
    assert not model.learn(16).policy.action_net.weight.equal(before)
    agent = make_baseline(baseline_names(env_id)[0], env)
    env.reset(seed=0)
    returned, _ = evaluate_policy(agent, env, n_eval_episodes=2)
    assert returned == pytest.approx(np.mean(env.get_episode_rewards()), abs=1e-5)
    assert env.get_episode_lengths() == [10, 10]


def test_wrong_names_and_options_are_refused(env_id):
    env, name = gymnasium.make(env_id), baseline_names(env_id)[0]
    with pytest.raises(ValueError, match=f"did you mean '{name}'"):
        make_baseline(name + "x", env)
    with pytest.raises(ValueError, match="option"):
        make_baseline(name, env, V=-1)
    with pytest.raises(ValueError, match="shape"):
        make_baseline(name, env).predict(np.zeros(3))
    with pytest.raises(ValueError, match="slots"):
        bound(env, 0, 0)
