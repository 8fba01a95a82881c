import itertools
import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import mec_bench
from helpers import agent_steps, box_points, transitions
from mec_baselines import make_baseline
from mec_baselines.iot_fog.needs import radio_needs
from mec_baselines.iot_fog.power import filled, water_level
from mec_baselines.iot_fog.subcarriers import best_counts, count_costs
from mec_bench.systems.iot_fog.reference import Reference

ENV = "IoTFog-v0"
HARD = [
    {},
    {"num_subcarriers": 2},
    {"fog_requests_per_s": 2},
    {"harvest_packets": 0},
    {"packet_j": 1},
]


def paper_slot(env, slot, decision):
    """The cost (15) and each device's energy, with the constraints checked on the way."""
    shares, requests = decision.shares, slot.requests_per_s
    assert shares.min() >= 0 and shares.sum(axis=1) == pytest.approx(1)
    assert decision.power_w.min() >= 0 and decision.power_w.max() <= 0.2
    node, arrivals = env.config.fog_requests_per_s * (1 - slot.fog_load), shares[:, 1] @ requests
    assert arrivals <= 0.95001 * node
    cost, energy = 0.0, np.zeros(len(shares))
    for i, (local, fog, dropped) in enumerate(shares):
        service = 10 * (1 - slot.device_load[i])
        assert local * requests[i] <= 0.95001 * service
        local_s, upload_s, own = 1 / (service - local * requests[i]), 0.0, decision.owner == i
        if fog > 0:
            snr = (
                decision.power_w[own]
                * env.system.params.mean_gain[i]
                * slot.fading[i, own]
                / (10**-20.4 * 180e3)
            )
            upload_s = fog * requests[i] * 1e5 / (180e3 * np.log1p(snr).sum() / math.log(2))
        assert upload_s <= 0.951
        fog_s = (2 * node - arrivals) / (2 * node * (node - arrivals))
        cost += local * local_s + fog * (upload_s + fog_s) + 0.2 * dropped * requests[i]
        energy[i] = (local > 0) * 1e-27 * (1e9 * (1 - slot.device_load[i])) ** 3 * local_s
        energy[i] += decision.power_w[own].sum() * upload_s
    assert (energy <= np.minimum(slot.battery, 0.5) + 1e-6).all()
    return cost, energy


@pytest.mark.parametrize("arguments", HARD)
@given(data=st.data())
def test_steps_are_feasible_finite_and_follow_the_paper(arguments, data):
    env = gymnasium.make(ENV, **arguments).unwrapped
    for slot, decision, info, after in transitions(
        env, data.draw(box_points(env.action_space.shape[0]))
    ):
        cost, energy = paper_slot(env, slot, decision)
        assert info["objective"] == pytest.approx(cost) and 0 <= info["delay_cost"] < 200
        np.testing.assert_allclose(after.battery, slot.battery - energy + slot.harvest, atol=1e-7)


def sampled(count, every, **arguments):
    steps = itertools.islice(
        agent_steps(ENV, "lyapunov", count * every, **arguments), 0, None, every
    )
    for env, slot, decision, memory, _ in steps:
        yield env, slot, decision, memory, Reference(env.system.params, slot, memory.energy)


@pytest.mark.parametrize("arguments", [{}, {"fog_requests_per_s": 12, "device_weight": [0.5, 2]}])
def test_sp1_is_within_a_percent_of_scipy_over_all_branches(arguments):
    close = []
    for _, _, decision, memory, reference in sampled(20, 6, num_devices=4, **arguments):
        branches = map(np.array, itertools.product([False, True], repeat=4))
        best, *_ = reference.shares(decision.owner.astype(int), decision.power_w, branches)
        own = reference.priced(decision.owner.astype(int), decision.power_w, *decision.shares.T[:2])
        close.append(abs(own / best - 1) < 0.01)
        assert not memory.newton_failed
    assert np.mean(close) >= 0.95


def test_a_failed_newton_is_counted_and_still_feasible():
    failed = 0
    for env, slot, decision, memory, info in agent_steps(
        ENV, "lyapunov", 40, {"newton_steps": 1}, fog_requests_per_s=8
    ):
        assert info["objective"] == pytest.approx(paper_slot(env, slot, decision)[0], rel=1e-4)
        failed += memory.newton_failed
    assert failed > 0


def test_counts_agree_with_enumeration_and_scipy():
    for costs in np.random.default_rng(0).random((30, 3, 6)):
        counts, every = np.empty(3, int), itertools.product(range(6), repeat=3)
        best = min(costs[range(3), one].sum() for one in every if sum(one) <= 5)
        assert best_counts(costs, 5, counts) == pytest.approx(best) == costs[range(3), counts].sum()
    for env, slot, decision, memory, reference in list(sampled(4, 30))[1:]:
        decision.shares[:], counts = [0, 0.6, 0.4], np.empty(6, int)
        best_counts(
            count_costs(radio_needs(env.system.params, slot, memory.energy, decision)), 16, counts
        )
        assert counts.tolist() == reference.counts(np.full(6, 0.6)).tolist()


@pytest.mark.parametrize("per_w", [0.0, 0.3, 5.0, 200.0])
@pytest.mark.parametrize("cap", [math.inf, 0.03])
def test_powers_agree_with_scipy(per_w, cap):
    for floors in np.random.default_rng(0).uniform(0.001, 0.06, (8, 3)) * [0.3, 1, 5]:
        power, nats = filled(floors, 0.2, water_level(floors, 0.2, per_w, 0.5, cap))

        def rate(p, floors=floors):
            return np.log1p(p / floors).sum()

        limit = {"type": "ineq", "fun": lambda p: min(cap, 1e3) * rate(p) - p.sum()}
        options = {"bounds": [(1e-9, 0.2)] * 3, "constraints": limit, "tol": 1e-12}
        best = minimize(lambda p: np.log((per_w * p.sum() + 0.5) / rate(p)), [0.005] * 3, **options)
        assert power <= cap * nats
        assert (per_w * power + 0.5) / nats == pytest.approx(np.exp(best.fun), rel=1e-4)


def test_lyapunov_is_ahead_of_its_rivals():
    rivals = ["equal", "random", "fixed-power", "myopic"]
    result = mec_bench.compare(ENV, ["lyapunov", *rivals], seeds=3, slots=200, bound=False)
    assert all(result.difference("lyapunov", rival)[2] < 0 for rival in rivals)


def test_the_bound_is_tight_for_one_device_with_energy_to_spare():
    arguments = {"num_devices": 1, "num_subcarriers": 3, "packet_j": 10, "max_energy_j": 100}
    gap = mec_bench.compare(ENV, "myopic", seeds=2, slots=200, **arguments).to_json()["agents"][
        "myopic"
    ]["gap"]
    assert 0 <= gap < 0.03


def cost(agent, **arguments):
    result = mec_bench.compare(ENV, [agent], seeds=2, bound=False, **arguments)
    return result.episodes[agent].metrics["score"].mean()


@pytest.mark.parametrize(
    ("arguments", "reachable"),
    [
        ({"battery_capacity_j": 0.25}, 2.15),
        ({"scenario": "outage"}, 2.53),
        ({"harvest_packets": 40}, 1.25),
        ({"drop_cost": 5}, 4.0),
    ],
)
def test_the_defaults_of_lyapunov_follow_the_configuration(arguments, reachable):
    assert cost("lyapunov", **arguments) < reachable


def test_negative_prices_reward_waste():
    assert cost("lyapunov:V=0.3:chi_j=2:negative_prices=true", harvest_packets=40) > 3


def test_fixed_power_sends_at_one_level_and_its_default_is_the_best():
    for _, _, decision, _, _ in agent_steps(ENV, "fixed-power", 20, {"power_w": 0.03}):
        assert np.allclose(decision.power_w[decision.power_w > 1e-9], 0.03, rtol=1e-4)
    levels = [cost(f"fixed-power:power_w={watts}") for watts in (0.02, 0.045, 0.1, 0.2)]
    assert cost("fixed-power") < 1.005 * min(levels) < 1.03 * cost("lyapunov") < levels[-1]
    with pytest.raises(ValueError, match="max_power_w"):
        make_baseline("fixed-power", gymnasium.make(ENV), power_w=0.3)


def grid_cost(env, slot):
    """One device on one subcarrier: the least cost (15) over a grid of shares and powers."""
    local, fog, power = np.ix_(*[np.linspace(0, 1, 101)] * 2, np.geomspace(1e-4, 0.2, 60))
    requests, idle, node = slot.requests_per_s[0], 1 - slot.device_load[0], 40 * (1 - slot.fog_load)
    snr = power * env.system.params.mean_gain[0] * slot.fading[0, 0] / (10**-20.4 * 180e3)
    upload_s, spare = (
        fog * requests * 1e5 / (180e3 * np.log2(1 + snr)),
        10 * idle - local * requests,
    )
    energy = (local > 0) * idle**3 / spare + power * upload_s
    fog_s = (2 * node - fog * requests) / (2 * node * (node - fog * requests))
    total = local / spare + fog * (upload_s + fog_s) + 0.2 * (1 - local - fog) * requests
    feasible = (local + fog <= 1) & (spare >= 0.5 * idle) & (upload_s <= 0.95)
    return total[feasible & (energy <= min(slot.battery[0], 0.5))].min()


def test_myopic_solves_its_slot_when_energy_binds():
    for env, slot, _, _, info in agent_steps(ENV, "myopic", 30, num_devices=1, num_subcarriers=1):
        assert info["objective"] < 1.005 * grid_cost(env, slot)
    assert cost("myopic", slots=300) < 2.33


def test_the_priority_on_the_relative_gain_saves_three_percent():
    agents = ["lyapunov", "lyapunov:relative_gain=false"]
    result = mec_bench.compare("IoTFog-v0", agents, seeds=2, slots=400, bound=False)
    relative, absolute = (result.episodes[name].mean("score") for name in agents)
    assert 1 - relative / absolute == pytest.approx(0.035, abs=0.01)
