"""`mpc` plans as an LP would, and from the past alone."""

import gymnasium
import numpy as np
import pytest
from scipy.optimize import linprog

import mec_bench
from helpers import BUILT_IN
from mec_baselines import baseline_names, make_baseline
from mec_baselines.core.rollout import play
from mec_baselines.mpc.planning import Horizon, Record, plan_backwards


@pytest.mark.parametrize("seed", range(6))
def test_the_plans_worth_of_a_joule_is_the_lps(seed):
    """In each slot, `amounts` of energy can be used for the `prices` above the first."""
    rng, slots, capacity = np.random.default_rng(seed), 12, 5.0
    prices, amounts = np.arange(5.0), rng.uniform(0, 1, (slots, 4))
    harvest = rng.uniform(0, 3, slots) * rng.integers(2, size=slots)
    drawn = np.column_stack([amounts[:, ::-1].cumsum(axis=1)[:, ::-1], np.zeros(slots)])
    need = np.empty(5)
    plan_backwards(
        Record(drawn, harvest, np.zeros(5)), slots, Horizon(prices, capacity, 12, 0), need
    )

    def best(battery):
        used, level = np.kron(np.eye(slots), np.ones(4)), np.eye(slots)
        carried = np.hstack([used, np.eye(slots, k=1) - level])[:-1]
        rows = np.vstack([np.hstack([used, -level]), carried])
        limits = [(0, one) for one in amounts.ravel()] + [(0, battery)] + [(0, capacity)] * 11
        gains = np.r_[np.tile(prices[1:], slots), np.zeros(slots)]
        return -linprog(-gains, rows, np.r_[np.zeros(slots), harvest[:-1]], bounds=limits).fun

    for battery in rng.uniform(0, capacity, 4):
        worth = (best(battery + 1e-4) - best(battery)) / 1e-4
        assert worth == pytest.approx(prices[np.argmax(need <= battery)], abs=1e-3)


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_is_ahead_of_the_papers_agent_in_the_field_and_within_budget(name):
    paper = baseline_names(name)[0]
    small = {"num_devices": 30} if name == "EnergyBudget-v0" else {}
    result = mec_bench.compare(name, [paper, "mpc"], seeds=2, slots=96, scenario="field", **small)
    sign = 1 if result.results.task.system.sense == "max" else -1
    assert not result.failures() and sign * result.difference("mpc", paper)[0] > 0
    assert not result.to_json()["agents"]["mpc"].get("over_budget")


def test_in_green_edge_it_keeps_energy_for_the_dear_hours_once_it_has_seen_them():
    prices = np.where(np.arange(24) >= 18, 6.0, 1.0)
    traffic = {"price": prices, "harvest": np.where(np.arange(24) < 12, 20.0, 0.0)}
    arguments = {"traffic": traffic, "battery_capacity_j": 400}
    log = mec_bench.compare("GreenEdge-v0", "mpc", seeds=1, slots=120, log=True, **arguments).log
    green = (log["used_j"] - log["bought_j"]).to_numpy().reshape(5, 24)[2:]
    assert green[:, 18:].sum() > 0.8 * green.sum()


def test_in_multi_server_its_decisions_do_not_depend_on_what_comes_later():
    harvest, curves = np.random.default_rng(0).uniform(0, 4e-6, 80), []
    for later in (0.0, 1e-5):
        traffic = {"harvest": np.r_[harvest[:60], np.full(20, later)]}
        env = gymnasium.make("MultiServer-v0", max_episode_steps=80, traffic=traffic)
        agent = make_baseline("mpc", env)
        assert env.unwrapped.system.typical("harvest") != 2e-6
        curves.append(play(env, agent, [0], 80).curves["score"][0])
    np.testing.assert_array_equal(curves[0][:60], curves[1][:60])
    assert curves[0][60:].sum() > curves[1][60:].sum()


def test_in_multi_server_a_new_episode_forgets_and_a_strange_state_is_refused():
    envs = gymnasium.make_vec("MultiServer-v0", 2, scenario="field")
    agent, state = make_baseline("mpc", envs, days=2), None
    observations = envs.reset(seed=0)[0]
    for _ in range(60):
        actions, state = agent.predict(observations, state)
        observations = envs.step(actions)[0]
    kept = [part.copy() for part in state]
    _, mixed = agent.predict(observations, state, np.array([True, False]))
    pairs = zip(
        mixed, agent.predict(observations)[1], agent.predict(observations, state)[1], strict=True
    )
    for part, fresh, going_on in pairs:
        np.testing.assert_array_equal(part, [fresh[0], going_on[1]])
    np.testing.assert_equal(list(state), kept)
    with pytest.raises(ValueError, match="another agent"):
        make_baseline("mpc", envs).predict(observations, state)
    with pytest.raises(ValueError, match="mpc option levels"):
        make_baseline("mpc", envs, levels=1)


@pytest.mark.parametrize("scenario", ["solar", "wind"])
def test_in_iot_fog_the_last_bit_of_an_observation_moves_no_planned_price(scenario):
    """With an empty battery and no harvest, many prices need exactly the energy that is there."""
    arguments = {"num_devices": 2, "num_subcarriers": 8, "instance_seed": 2, "scenario": scenario}
    envs = gymnasium.make_vec("IoTFog-v0", 16, max_episode_steps=12, **arguments)
    agent, (seen, _), rng = (
        make_baseline("mpc", envs),
        envs.reset(seed=256),
        np.random.default_rng(0),
    )
    state = other = None
    for _ in range(12):
        nudged = np.nextafter(seen, rng.integers(0, 2, seen.shape).astype(np.float32))
        actions, state = agent.predict(seen, state)
        _, other = agent.predict(np.where(seen > 0, nudged, seen), other)
        np.testing.assert_allclose(other.fractions, state.fractions, atol=5e-3)
        seen = envs.step(actions)[0]
