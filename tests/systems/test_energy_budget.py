import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize, minimize_scalar

import mec_bench
from helpers import agent_steps, box_points, random_actions, transitions, true_slot
from mec_baselines import bound, make_baseline
from mec_baselines.energy_budget.frequency import best_clocks
from mec_gym.core.batch import episode_traffic

ENV = "EnergyBudget-v0"
SMALL = {"num_devices": 5, "num_stations": 2, "num_servers_per_room": 2}
LOWEST = {"frequency_ghz": 1.8, "budget": 100}
CURVE = [[1.5, 4.0], [2.2, 6.0], [3.0, 11.0], [3.6, 20.0]]


def resources(env, slot, stations, servers, clocks):
    """For access, fronthaul and computing: each device's resource, and its time alone there."""
    p, everyone = env.system.params, np.arange(len(stations))
    access = slot.task_mb / (p.access_mhz[stations] * slot.efficiency[everyone, stations])
    speed = p.cores[servers] * clocks[servers] * 1e9 * p.root_unsuitability[everyone, servers] ** -2
    fronthaul = slot.task_mb / p.fronthaul_mbps[stations]
    return [(stations, access), (stations, fronthaul), (servers, slot.task_mcycles * 1e6 / speed)]


def latencies(env, slot, stations, servers, clocks):
    """Each device's latency (7), (9) and (10) with the shares of Lemma 1."""
    total = 0
    for users, alone in resources(env, slot, stations, servers, clocks):
        total = total + alone / (np.sqrt(alone) / np.bincount(users, np.sqrt(alone))[users])
    return total


def choices(env):
    per_room = env.config.num_servers_per_room
    rooms = enumerate(env.system.params.room_of_station)
    return [(k, n) for k, room in rooms for n in range(room * per_room, (room + 1) * per_room)]


def watts(env, server, ghz):
    per_core = np.polyval(env.system.params.quadratic[server], ghz)
    if env.config.power_curve:
        per_core = np.interp(ghz, *np.transpose(env.config.power_curve))
    return env.system.params.cores[server] * per_core


def assignment(decision):
    return decision.station.astype(int), decision.server.astype(int), decision.frequency_ghz


@pytest.mark.parametrize("curve", [None, CURVE])
@settings(max_examples=10)
@given(box_points(2216, 4))
def test_steps_are_feasible_and_follow_the_paper(curve, actions):
    env = gymnasium.make(ENV, power_curve=curve).unwrapped
    for slot, decision, info, _ in transitions(env, actions):
        stations, servers, clocks = assignment(decision)
        assert set(zip(stations, servers, strict=True)) <= set(choices(env))
        assert clocks.min() >= 1.8 and clocks.max() <= 3.6
        assert info["objective"] == pytest.approx(
            latencies(env, slot, stations, servers, clocks).sum()
        )
        power = sum(watts(env, server, ghz) for server, ghz in enumerate(clocks))
        assert info["cost"] == pytest.approx(slot.price * power / 1e6)


def test_lemma_1_agrees_with_scipy():
    env = gymnasium.make(ENV, **SMALL).unwrapped
    for slot, decision, info, _ in transitions(env, random_actions(env, 3)):
        best = 0
        for users, alone in resources(env, slot, *assignment(decision)):
            for own in (alone[users == resource] for resource in set(users)):
                whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
                start, limits = np.full(len(own), 1 / len(own)), [(1e-6, 1)] * len(own)
                found = minimize(
                    lambda s, t=own: (t / t.sum() / s).sum(),
                    start,
                    bounds=limits,
                    constraints=whole,
                )
                best += found.fun * own.sum()
        assert info["objective"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("curve", [None, CURVE])
@pytest.mark.parametrize("price", [-20, 0, 5, 30, 400])
def test_the_frequency_step_agrees_with_scipy(curve, price):
    env = gymnasium.make(ENV, power_curve=curve).unwrapped
    env.reset(seed=0)
    params, sums, clocks = env.system.params, np.linspace(0, 150, 16), np.empty(16)
    best_clocks(params, true_slot(env)._replace(price=np.array([price])), sums, 0.3, clocks)
    for server, clock in enumerate(clocks):

        def value(ghz, n=server):
            return (
                sums[n] ** 2 / (1e3 * params.cores[n] * ghz)
                + 0.3 * price * watts(env, n, ghz) / 1e6
            )

        assert 1.8 <= clock <= 3.6
        assert value(clock) <= minimize_scalar(value, bounds=(1.8, 3.6)).fun + 1e-10
    assert price > 0 or (clocks == 3.6).all()


@pytest.mark.parametrize("slack", [0, 0.1])
def test_cgba_ends_where_no_single_move_gains_more_than_its_slack(slack):
    options = {"rounds": 1, "slack": slack}
    for env, slot, decision, _, _ in agent_steps(ENV, "bdma", 2, options, num_devices=30, **LOWEST):
        stations, servers, clocks = assignment(decision)
        now = latencies(env, slot, stations, servers, clocks)
        for device, choice in itertools.product(range(30), choices(env)):
            moved = stations.copy(), servers.copy()
            moved[0][device], moved[1][device] = choice
            assert latencies(env, slot, *moved, clocks)[device] >= (1 - slack - 1e-9) * now[device]


def test_enumeration_lies_between_the_bound_and_cgba():
    for seed in range(4):
        steps = agent_steps(
            ENV, "bdma", 1, {"rounds": 1}, seed, instance_seed=seed, **SMALL, **LOWEST
        )
        env, slot, decision, _, info = next(steps)
        every = itertools.product(choices(env), repeat=5)
        best = min(
            latencies(env, slot, *np.transpose(one), decision.frequency_ghz).sum() for one in every
        )
        assert (
            0.9 * best < bound(env, seed, 1) <= best <= info["objective"] * (1 + 1e-6) < 2.62 * best
        )


def test_bdma_is_near_the_bound_within_budget_and_ahead_of_flat_out():
    class FlatOut:
        def __init__(self, env):
            self.inner = make_baseline("bdma", env, rounds=1)

        def predict(self, observation, state):
            action, state = self.inner.predict(observation, state)
            action[-16:] = 1
            return action, state

    bdma, flat = mec_bench.compare(ENV, ["bdma", FlatOut], seeds=1).to_json()["agents"].values()
    assert 0 < bdma["gap"] < 0.02 and bdma["metrics"]["cost"] == pytest.approx(0.5, rel=0.01)
    assert flat["objective"] < bdma["objective"] and flat["score"] > bdma["score"]
    assert bdma["metrics"]["queue"] == pytest.approx(32, rel=0.15)


def test_bdma_handles_1000_devices():
    result = mec_bench.compare(
        ENV, "bdma:initial_queue=30:rounds=1", seeds=1, slots=2, num_devices=1000, budget=9
    )
    assert result.to_json()["agents"].popitem()[1]["gap"] < 0.05


def test_prices_and_daily_load_follow_the_hour():
    system = gymnasium.make(ENV, scenario="daily-load").unwrapped.system
    slots = system.slot.view(episode_traffic(system, 0, 2400))
    prices = slots.price.reshape(-1, 24)
    np.testing.assert_allclose(prices.mean(axis=0), system.config.price_trend, atol=2)
    assert prices.std(axis=0).mean() == pytest.approx(5.5, rel=0.05)
    assert slots.task_mb.reshape(-1, 24, 100).mean(axis=(0, 2))[[5, 17]] == pytest.approx(
        [3.9, 9.1], rel=0.02
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power_curve": [[1, 1], [2, 9], [4, 10]]}, "convex"),
        ({"power_curve": [[2, 1], [4, 10]]}, "cover"),
        ({"power_coefficients": [0, -1, 9]}, "rising"),
        ({"num_rooms": 7}, "num_rooms"),
        ({"num_devices": 100_000, "num_servers_per_room": 100_000}, "too large"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(ENV, **arguments)


def test_tuned_gains_nothing_by_overspending_where_money_is_worth_more():
    arguments = {"cores": [1, 2], "budget": 0.5 / 64, "num_devices": 20}
    result = mec_bench.compare(ENV, "bdma,tuned", seeds=3, slots=96, **arguments).to_json()
    assert result["agents"]["tuned"]["metrics"]["cost"] < 1.02 * arguments["budget"]


def test_a_few_assignments_give_the_steady_queue_of_many(monkeypatch):
    def steady_queue():
        env = gymnasium.make(ENV, num_devices=120, num_stations=2)
        return make_baseline("bdma", env).options["initial_queue"]

    from_every_slot = steady_queue()
    monkeypatch.setattr("mec_baselines.energy_budget.bdma._MANY_DEVICES", 100)
    assert 0 < abs(steady_queue() / from_every_slot - 1) < 0.02
