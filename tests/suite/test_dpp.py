"""`dpp`, and the agents that its search gives to every system."""

import copy
import itertools
import pickle
import runpy

import gymnasium
import numpy as np
import pytest
from scipy import optimize

import mec_agents
import mec_bench
from helpers import BUILT_IN, ROOT
from mec_agents import Guided, training
from mec_agents.tuned import Tuned
from mec_baselines import baseline_names, make_baseline
from mec_baselines.core.pricing import guide_of
from mec_baselines.core.rollout import play
from mec_gym.core.registry import episode_slots
from mec_gym.wrappers import DriftPlusPenalty, MultiDiscreteAction
from toy_systems import Deadline, Guess, Relays, Shop

pytestmark = pytest.mark.filterwarnings("ignore:.*runs in plain Python")


def means(name, agent, seeds=2, slots=None, options=None, **arguments):
    slots = slots or episode_slots(name)
    envs = gymnasium.make_vec(name, seeds, max_episode_steps=slots, **arguments)
    if agent in baseline_names(name):
        agent = make_baseline(agent, envs, **options or {})
    episodes = play(envs, agent(envs) if callable(agent) else agent, range(seeds), slots)
    return {key: episodes.mean(key) for key in episodes.metrics}


def with_its_reward(env, agent):
    """The wrapper's reward is computed by the env, apart from the agent's trials."""
    options = {part: agent.options[part] for part in ("V", "weights", "targets")}
    return DriftPlusPenalty(env, **options)


def reward_of(env, action):
    return copy.deepcopy(env).step(np.asarray(action, np.float32))[1]


def test_it_finds_the_best_of_all_multi_servers_decisions_under_a_limit_and_an_extra_cost():
    changes = {"constraints": {"used_j": 2e-6}, "extra_cost": {"local_tasks": 4e-4}}
    env = gymnasium.make("MultiServer-v0", scenario="market", num_devices=2, **changes)
    agent = make_baseline("dpp", env, V=0.5)
    env, chosen = with_its_reward(env, agent), set()
    observation, _ = env.reset(seed=0)
    for _ in range(40):
        every = [np.eye(5)[list(pair)].ravel() for pair in itertools.product(range(5), repeat=2)]
        best = max(reward_of(env, action) for action in every)
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        # The agent also counts how far a slot is within its limit when the virtual queue is empty.
        assert reward == pytest.approx(best, abs=1e-4)
        chosen |= set(env.unwrapped.last_decision.option)
    assert len(chosen) >= 4


def test_it_is_as_good_as_scipy_over_all_choices_of_a_users_system(register):
    env = gymnasium.make(register(Relays), num_devices=2)
    agent = make_baseline("dpp", env)
    env, shortfalls = with_its_reward(env, agent), []
    observation, _ = env.reset(seed=0)
    for slot in range(12):
        results = [
            optimize.minimize(
                lambda amounts, s=scores: -reward_of(env, [*s, *amounts]),
                np.zeros(4),
                bounds=[(-1, 1)] * 4,
                options={"eps": 1e-3, "maxiter": 15},
            )
            for pair in itertools.product(range(2), repeat=2)
            if slot % 3 == 2
            for scores in [np.eye(2)[list(pair)].ravel()]
        ]
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        shortfalls += [-one.fun - reward for one in results]
    assert -1e-3 < max(shortfalls) < 2e-3


def test_it_takes_hidden_traffic_at_its_mean_and_follows_hidden_state_and_exact_indices(register):
    env = gymnasium.make(register(Guess))
    with pytest.warns(UserWarning, match="@jitable on draw_guess, advance_guess.*times as fast"):
        agent, state = make_baseline("dpp", env, fit=True), None
    observation, _ = env.reset(seed=0)
    for slot in range(20):
        hint = round(float(env.unwrapped.decode(observation).hint))
        action, state = agent.predict(observation, state)
        assert action[0] == pytest.approx(
            (-0.5, 0.1, 0.3)[hint] + 0.2 + 0.2 * (slot % 2), abs=0.015
        )
        observation = env.step(action)[0]
    with pytest.raises(ValueError, match="no observed queue"):
        make_baseline("mpc", env)


def test_it_crosses_a_plateau_in_any_unit_and_warns_of_a_switch(register):
    with pytest.warns(UserWarning, match="mode works as a switch") as caught:
        assert means(register(Deadline), "dpp", 1)["score"] == pytest.approx(
            0.5e-15, rel=0.03, abs=0
        )
    assert not any("speed works" in str(one.message) for one in caught)


@pytest.mark.parametrize("agent", ["dpp:fit=true", "tuned", "mpc"])
def test_a_budget_without_a_penalty_is_kept_and_spent_as_the_calculus_says(register, agent):
    """The best purchase is c / price², which gives the mean of √c / price for c = 1 / ln 3."""
    result = mec_bench.compare(register(Shop, slots=300), [agent], seeds=10).to_json()["agents"][
        agent
    ]
    assert not result["over_budget"]
    assert result["score"] == pytest.approx(0.5 * np.sqrt(np.log(3)), rel=0.015)


def test_its_defaults_follow_replaced_traffic_and_an_extra_cost(register):
    name, small = (
        register(Relays, slots=200),
        {"process": "gauss-markov", "mean": 0.01, "deviation": 0.003, "correlation": 0},
    )
    assert (
        means(name, "dpp", traffic={"arrival": small})["waiting"]
        < 0.05 * means(name, "dpp")["waiting"]
    )
    usual, charged = (means(name, "dpp", **one) for one in ({}, {"extra_cost": {"objective": 999}}))
    assert charged["waiting"] == pytest.approx(usual["waiting"], rel=0.2)


def test_targets_grow_with_v_in_hybrid_energy():
    env = gymnasium.make("HybridEnergy-v0", battery_capacity_j=4000)
    low, high = (make_baseline("dpp", env, V=V).queues for V in (1, 10))
    assert high["backlog_mb"].target == pytest.approx(10 * low["backlog_mb"].target) != 0
    assert high["battery"].target == 4000 and high["balance"] == low["balance"]
    assert high["battery"].price(0.0, V=10) == pytest.approx(low["battery"].price(0.0))


def test_marked_fields_are_queues_and_a_larger_v_trades_backlog_for_cost(register):
    name = register(Relays, slots=400)
    queues = gymnasium.make(name).unwrapped.queues
    assert {key: one.kind for key, one in queues.items()} == {
        "waiting": "queue",
        "charge": "battery",
    }
    assert queues["charge"].target == 6  # The capacity, which only the physics shows.
    curve = [means(name, "dpp", options={"V": V}) for V in (0.1, 0.5, 2.5)]
    assert (np.diff([one["score"] for one in curve]) < 0).all()
    assert (np.diff([one["waiting"] for one in curve]) > 0).all()


def test_its_defaults_follow_the_units(register):
    name = register(Relays, slots=200)
    usual, small = (means(name, "dpp", unit=unit) for unit in (1.0, 1e-7))
    for key in ("score", "waiting"):
        assert small[key] * 1e7 == pytest.approx(usual[key], rel=0.01)


def test_the_unit_of_money_changes_no_score_in_hybrid_energy():
    cents = {"price_mean": 300, "price_variance": 3e4, "budget": 350_000}
    usual, converted = (
        means("HybridEnergy-v0", "dpp", 1, 300, scenario="scarce-energy", **one)
        for one in ({}, cents)
    )
    assert converted["score"] == pytest.approx(usual["score"], rel=1e-3)
    assert converted["cost"] == pytest.approx(100 * usual["cost"], rel=1e-3)


def test_plain_and_compiled_searches_agree_and_an_agent_can_be_pickled(register):
    name = register(Relays, slots=15)
    plain, compiled = (means(name, "dpp", 1, jit=jit)["score"] for jit in (False, True))
    assert plain == pytest.approx(compiled, rel=1e-3)
    env = gymnasium.make("MultiServer-v0")
    agent, observation = make_baseline("dpp", env), env.reset(seed=0)[0]
    assert (
        agent.predict(observation)[0] == pickle.loads(pickle.dumps(agent)).predict(observation)[0]
    ).all()


def test_a_fit_holds_given_options_and_gains_at_no_more_backlog(register, short_searches):
    name = register(Relays, slots=100)
    env = gymnasium.make(name)
    agent = make_baseline("dpp", env, fit=True, targets={"charge": 5.0})
    assert set(agent.fitted) == {"V", "weights.charge"} and agent.options["targets"]["charge"] == 5
    again = make_baseline("dpp", env, targets={"charge": 5.0}, **agent.fitted)
    assert again.queues == agent.queues
    fitted, usual = (means(name, "dpp", 8, options={"fit": fit}) for fit in (True, False))
    assert fitted["waiting"] < 1.05 * usual["waiting"] and fitted["score"] < 1.01 * usual["score"]
    with pytest.raises(ValueError, match="'battery' is not a queue of this env"):
        make_baseline("dpp", env, weights={"battery": 1})


@pytest.mark.parametrize("name", BUILT_IN)
def test_fitted_it_is_within_a_percent_of_the_papers_agent_at_no_more_backlog(name):
    slots = {"EnergyBudget-v0": 48, "Deadline-v0": 200}.get(name)  # Their searches are the slowest.
    scores = []
    for agent in ("dpp", baseline_names(name)[0]):
        constants = make_baseline(agent, gymnasium.make(name), fit=True).fitted
        scores.append(means(name, agent, 1, slots, constants))
    (own, paper), sign = scores, gymnasium.make(name).unwrapped.system.reward_per_score
    assert np.sign(sign) * (own["score"] / paper["score"] - 1) > -0.01
    assert own.get("backlog_mb", 0) <= paper.get("backlog_mb", 0)


def middle_tuned(envs):
    system = envs.unwrapped.system
    return Tuned(system, np.mean(guide_of(system).limits, axis=1))


@pytest.mark.parametrize("limit", [480, 250])
def test_every_agent_with_a_search_keeps_a_limit_in_green_edge(limit):
    agents = {
        "dpp": "dpp",
        "tuned": middle_tuned,
        "learned": lambda envs: mec_agents.load("learned", envs),
    }
    agents |= {"mpc": "mpc"}
    for label, agent in agents.items():
        found = means("GreenEdge-v0", agent, 1, constraints={"used_j": limit})
        assert found["used_j"] <= 1.01 * limit and (limit < 480 or found["score"] <= 525), label
    assert means("GreenEdge-v0", middle_tuned, 1)["used_j"] > 1.01 * limit


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_priced_solver_sees_an_extra_cost(name):
    usual = means(name, middle_tuned, 1, 12)
    weight = 3 * abs(usual["objective"]) / usual["used_j"]
    changes = {"extra_cost": {"used_j": weight}}
    if "cost" in usual:
        changes["overspend_penalty"] = gymnasium.make(name).unwrapped.config.overspend_penalty
    charged = means(name, middle_tuned, 1, 12, **changes)
    assert charged["used_j"] < 0.99 * usual["used_j"]


@pytest.mark.parametrize("name", ["MultiServer-v0", "SingleDevice-v0", "HybridEnergy-v0"])
def test_the_search_never_beats_an_exact_solver_and_seldom_loses_much(name):
    script = runpy.run_path(str(ROOT / "benchmarks/check_solvers.py"))
    solved = script["solved_in"](name, 100)
    anew, refined = script["gains"](solved)
    assert max(anew.max(), refined.max()) < 1e-4 and anew.mean() > -0.01
    assert script["gains"](solved._replace(actions=-solved.actions))[1].mean() > 0.01


def test_a_system_without_a_guide_gets_every_agent(register, tmp_path, short_searches):
    name, limits = register(Relays, slots=200), {"constraints": {"first_relay": 0.9}}
    assert baseline_names(name) == ["random", "dpp", "mpc"]
    tunings = {"learned": {"steps": 1600, "pairs": 2}, "ppo": {"steps": 40_000, "num_envs": 16}}
    for algo, tuning in tunings.items():
        run = training.plan(name, algo=algo, guided=True, arguments=limits, tuning=tuning)
        training.train(run, tmp_path / algo)
    agents = ["random", "dpp", "mpc", "tuned", tmp_path / "learned", tmp_path / "ppo"]
    random, *others = (
        mec_bench.compare(name, agents, seeds=2, **limits).to_json()["agents"].values()
    )
    assert random["violates"] == ["first_relay"] and len(others) == 5
    assert all(one["score"] < 0.75 * random["score"] and not one["violates"] for one in others)
    env = Guided(gymnasium.make(name))
    assert env.action_space.shape == env.observation_space.shape == (3 + 2,)


def test_mpc_plans_the_plain_sensors_batteries():
    scores = {
        name: means("Sensors-v0", name, 1, 40)["score"] for name in ("mpc", "eager", "random")
    }
    assert scores["mpc"] > 0.95 * scores["eager"] > scores["random"]


def test_a_marked_choice_gives_discrete_actions_without_a_mask(register):
    env = MultiDiscreteAction(gymnasium.make(register(Relays)), levels=3)
    assert env.action_space.nvec.tolist() == [2] * 3 + [3] * 5
    env.reset(seed=0)
    env.step([0] * 8)
    assert env.action_masks().all() and env.step([1, 1, 1, 2, 2, 2, 0, 0])[4]["first_relay"] == 0
    assert env.step([0, 0, 0, 2, 2, 2, 0, 0])[4]["first_relay"] > 0
