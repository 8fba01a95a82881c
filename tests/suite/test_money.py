"""No unit of money changes a decision, and no configuration rewards overspending."""

import json
import shutil

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mec_agents
import mec_bench
from helpers import ROOT, size_argument
from mec_agents import training
from mec_baselines import baseline_names, bound, make_baseline
from mec_baselines.core.rollout import play
from mec_gym.core.registry import system_class

# The arguments that hold money, each with the power in which the unit enters.
MONEY = {
    "GreenEdge-v0": dict.fromkeys(
        ["front_price", "backend_price", "cloud_fee_per_kb", "latency_weight"], 1
    ),
    "HybridEnergy-v0": {"price_mean": 1, "price_variance": 2, "budget": 1},
    "MultiServer-v0": {"price_per_bit": 1, "drop_cost": 1},
    "EnergyBudget-v0": {"price_trend": 1, "price_deviation": 1, "budget": 1},
}
BUDGETED = ["HybridEnergy-v0", "EnergyBudget-v0"]
UNITS = st.sampled_from([3e-7, 0.01, 137.0, 7e4])


def in_unit(env_id, arguments, unit):
    config = system_class(env_id).configure(arguments)
    return arguments | {
        name: (np.array(getattr(config, name)) * unit**power).tolist()
        for name, power in MONEY[env_id].items()
    }


def random_arguments(env_id, data):
    """A random size and instance, and a budget that binds where there is one."""
    size = data.draw(st.sampled_from([12, 3, 30]))
    arguments = {size_argument(env_id): size, "instance_seed": data.draw(st.integers(0, 99))}
    if env_id == "HybridEnergy-v0":
        per_cell = data.draw(st.sampled_from([100, 1, 20, 200]))
        arguments |= {"scenario": "scarce-energy", "budget": size * per_cell}
    if env_id == "EnergyBudget-v0":
        cores = data.draw(st.sampled_from([1, 8, 64]))
        per_server_core = data.draw(st.sampled_from([3.2e-4, 1.8e-4, 2.2e-4, 4e-4]))
        arguments |= {"cores": cores, "num_servers_per_room": 1, "num_stations": 2}
        arguments |= {"budget": 2 * cores * per_server_core}
    if env_id == "MultiServer-v0":
        arguments |= {"scenario": data.draw(st.sampled_from(["market", "default"]))}
    return arguments


def actions(env_id, name, arguments, slots):
    env = gymnasium.make(env_id, **arguments)
    agent, state, (observation, _) = make_baseline(name, env), None, env.reset(seed=1)
    taken, rewards = [], []
    for _ in range(slots):
        action, state = agent.predict(observation, state)
        observation, reward, *_ = env.step(action)
        taken.append(np.concatenate(env.unwrapped.last_decision))
        rewards.append(reward)
    return np.array(taken), np.array(rewards)


def assert_acts_alike(name, agent, arguments, unit):
    slots = 150 if name == "MultiServer-v0" else 40
    plain, converted = (
        actions(name, agent, one, slots) for one in (arguments, in_unit(name, arguments, unit))
    )
    np.testing.assert_allclose(converted[0], plain[0], rtol=1e-4, atol=1e-4, err_msg=agent)
    np.testing.assert_allclose(converted[1], plain[1], rtol=1e-4, atol=1e-4, err_msg=agent)


@pytest.mark.parametrize("name", MONEY)
@settings(max_examples=4)
@given(data=st.data(), unit=UNITS)
def test_the_unit_of_money_changes_no_decision(name, data, unit):
    arguments = random_arguments(name, data)
    for agent in baseline_names(name):
        if agent == "jtoes-opt" and arguments["num_devices"] > 3:
            continue  # It would take seconds a slot.
        # The tables of `optimal` take seconds, and rounding breaks the ties of the search of `dpp`.
        if agent not in ("optimal", "dpp"):  # Each has a test of its own.
            assert_acts_alike(name, agent, arguments, unit)


def test_the_unit_of_money_changes_no_decision_of_multi_servers_optimal():
    assert_acts_alike("MultiServer-v0", "optimal", {"scenario": "market"}, 1000.0)


@pytest.mark.parametrize("name", BUDGETED)
def test_a_price_series_in_its_own_units_sets_the_unit_of_money(name):
    config, agent = system_class(name).configure({}), baseline_names(name)[0]
    prices = np.array([2, 5, 3, 1]) * gymnasium.make(name).unwrapped.system.typical("price") / 3
    found = []
    for unit in (1, 20):
        price = {"values": (prices * unit).tolist(), "scale": False}
        arguments = {size_argument(name): 12, "price": price, "budget": 0.7 * config.budget * unit}
        found.append(actions(name, agent, arguments, 30))
    for converted, plain in zip(*found, strict=True):
        np.testing.assert_allclose(converted, plain, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", BUDGETED)
@settings(max_examples=8)
@given(data=st.data(), unit=UNITS)
def test_acting_as_if_the_budget_were_larger_never_pays(name, data, unit):
    arguments = in_unit(name, random_arguments(name, data), unit)
    envs, agent = gymnasium.make_vec(name, 4, **arguments), baseline_names(name)[0]
    sign, budget = np.sign(envs.system.reward_per_score), arguments["budget"]
    honest = play(envs, make_baseline(agent, envs), range(4), 720).metrics
    for factor in (1.2, 2, 50):
        richer = gymnasium.make(name, **arguments | {"budget": factor * budget})
        greedy = play(envs, make_baseline(agent, richer), range(4), 720).metrics
        assert greedy["cost"].mean() > 1.01 * budget
        assert sign * greedy["score"].mean() < sign * honest["score"].mean(), factor


@pytest.mark.parametrize("name", BUDGETED)
@settings(max_examples=8)
@given(data=st.data(), unit=UNITS)
def test_even_hindsight_gains_nothing_by_overspending(name, data, unit):
    """The bound's multiplier ends at the penalty, so a penalty that is too low moves the bound."""
    arguments = in_unit(name, random_arguments(name, data), unit)
    env = gymnasium.make(name, **arguments)
    penalty = env.unwrapped.config.overspend_penalty
    strict = gymnasium.make(name, overspend_penalty=1000 * penalty, **arguments)
    assert bound(env, 0, 240) == pytest.approx(bound(strict, 0, 240), rel=1e-3)


@pytest.mark.parametrize(("name", "penalty"), [("HybridEnergy-v0", 0.01), ("EnergyBudget-v0", 2)])
def test_named_scenarios_keep_their_penalty_and_a_given_one_is_used(name, penalty):
    # The penalty of `field` follows its prices.
    for scenario in {"default", *system_class(name).scenarios} - {"field"}:
        for instance in range(5):
            env = gymnasium.make(name, scenario=scenario, instance_seed=instance).unwrapped
            assert env.config.overspend_penalty == env.system.params.overspend_penalty == penalty
    assert gymnasium.make(name, overspend_penalty=0).unwrapped.system.params.overspend_penalty == 0
    assert mec_agents.load("ppo", gymnasium.make(name, overspend_penalty=penalty))
    assert np.isfinite(gymnasium.make(name, budget=0).unwrapped.config.overspend_penalty)


class Splurge:
    def predict(self, observation):
        return np.ones(75)


def test_hybrid_energy_tables_mark_who_overspends(tmp_path):
    agents = {"lassc": "lassc", "splurge": Splurge}
    result = mec_bench.compare("HybridEnergy-v0", agents, seeds=2, slots=50, bound=False)
    marks = {name: one["over_budget"] for name, one in result.to_json()["agents"].items()}
    assert marks == {"lassc": False, "splurge": True}
    assert ["over budget" in " ".join(row) for row in result.table().rows] == [False, True]
    study = 'env = "HybridEnergy-v0"\nscenario = "scarce-energy"\nseeds = 2\nslots = 50\n'
    (tmp_path / "s.toml").write_text(study + 'agents = ["lassc", "tsem:budget_weight=1e-12"]')
    mec_bench.sweep(tmp_path / "s.toml", tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv").over_budget.tolist() == [False, True]
    for page in ("report.html", "tables.tex"):
        assert (tmp_path / page).read_text("utf-8").count("over budget") == 1


@pytest.mark.parametrize("kind", ["tuned", "guided"])
def test_hybrid_energy_runs_keep_the_price_range_that_they_learned(kind, tmp_path):
    name, arguments = "HybridEnergy-v0", {"scenario": "scarce-energy", "budget": 300}
    shutil.copytree(
        ROOT / f"agents/mec_agents/pretrained/{name}/scarce-energy/{kind}", tmp_path / "run"
    )
    record = json.loads((tmp_path / "run/run.json").read_text())
    assert record["follows_penalty"] is False

    def paid(**extra):
        envs = gymnasium.make_vec(name, 1, **arguments, **extra)
        return play(envs, mec_agents.load(tmp_path / "run", envs), [0], 60).metrics["cost"]

    then = paid(overspend_penalty=0.01)
    assert paid() == then
    (tmp_path / "run/run.json").write_text(json.dumps(record | {"follows_penalty": True}))
    assert paid() < then
    assert training.plan(name, algo="tuned").follows_penalty
