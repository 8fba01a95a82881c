import functools
import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mec_bench
from helpers import agent_steps, box_points, transitions
from mec_baselines import bound
from mec_gym.core.batch import episode_traffic
from mec_gym.systems.multi_server.dynamics import offload_j

ENV = "MultiServer-v0"


def grid_energy(bits, gain):
    """The least energy (12) over a grid of powers that meet the deadline."""
    powers = np.geomspace(1e-3, 0.05, 4000)
    delays = bits / (1e6 * np.log2(1 + gain * powers / 1e-13))
    return np.where(delays <= 0.004, powers * delays, np.inf).min()


def paper_options(env, slot, device):
    """The cost and the energy of local, each server, and drop."""
    bits = env.system.params.task_bits[device]
    prices = np.full(len(slot.gain.T), 1e-6) if slot.price is None else slot.price
    offloads = [
        (p * bits, grid_energy(bits, g)) for p, g in zip(prices, slot.gain[device], strict=True)
    ]
    return [(0.0, 1e-28 * 1000 * bits * (1000 * bits / 0.004) ** 2), *offloads, (2e-3, 0.0)]


@given(box_points(25), st.sampled_from(["default", "market"]), st.sampled_from([1e-4, 1e-7]))
def test_steps_are_feasible_and_follow_the_paper(actions, scenario, gain):
    env = gymnasium.make(
        ENV, scenario=scenario, reference_gain=gain, battery_capacity_j=1e-5
    ).unwrapped
    for action, (slot, decision, info, after) in zip(
        actions, transitions(env, actions), strict=True
    ):
        costs, spent = np.zeros(5), np.zeros(5)
        for device in np.flatnonzero(slot.task):
            options, chosen = paper_options(env, slot, device), int(decision.option[device])
            costs[device], spent[device] = options[chosen]
            assert spent[device] <= slot.battery[device] * 1.002
            scores = action.reshape(5, 5)[device]
            assert all(
                scores[o] <= scores[chosen]
                for o in range(5)
                if options[o][1] < slot.battery[device]
            )
        assert info["objective"] == pytest.approx(costs.sum())
        np.testing.assert_allclose(
            after.battery, np.minimum(slot.battery - spent + slot.harvest, 1e-5), atol=2e-8
        )


def test_the_least_power_is_the_best_on_a_grid():
    params = gymnasium.make(ENV).unwrapped.system.params
    gains = np.geomspace(1e-14, 1e-5, 200)
    expected = [grid_energy(1000, gain) for gain in gains]
    assert np.isinf(expected[0]) and np.isfinite(expected[-1])
    np.testing.assert_allclose([offload_j(params, 0, gain) for gain in gains], expected, rtol=2e-3)


def test_lyapunov_is_algorithm_1():
    for env, slot, decision, _, _ in agent_steps(
        ENV, "lyapunov", 250, {"V": 1e-8}, scenario="market"
    ):
        for device in np.flatnonzero(slot.task):
            queue = slot.battery[device] - 2e-4
            options = paper_options(env, slot, device)
            values = [
                1e-8 * c - queue * e if e <= slot.battery[device] * 1.000001 else np.inf
                for c, e in options
            ]
            assert decision.option[device] == (0 if queue >= 0 else np.argmin(values))


def test_total_costs_match_a_plain_implementation_and_optimal_is_best():
    expected = {"lyapunov:V=1e-8": 0.830, "lyapunov": 0.713, "lyapunov:V=1e-6": 0.612}
    expected |= {"greedy": 0.591, "random": 0.820, "local": 1.159, "offload": 1.253}
    result = mec_bench.compare(ENV, [*expected, "optimal"], seeds=200, bound=False)
    for name, total in expected.items():
        assert 500 * result.episodes[name].metrics["score"].mean() == pytest.approx(total, rel=0.02)
        assert result.difference("optimal", name)[2] < 0


def test_optimal_beats_greedy_in_the_market():
    result = mec_bench.compare(ENV, "optimal,greedy", seeds=50, bound=False, scenario="market")
    assert result.difference("optimal", "greedy")[2] < 0


def test_the_bound_is_under_the_best_plan_in_hindsight_and_close_to_it():
    env = gymnasium.make(ENV, num_devices=1, num_servers=1, task_probability=0.9).unwrapped
    slots = [env.system.slot.view(row) for row in episode_traffic(env.system, 0, 14)]
    options = [paper_options(env, slot, 0) if slot.task[0] else [(0, 0)] for slot in slots]

    @functools.cache
    def best(time, battery):
        if time == len(slots):
            return 0
        later = [
            (c, round(battery - e + slots[time].harvest[0], 15))
            for c, e in options[time]
            if e <= battery
        ]
        return min((cost + best(time + 1, level) for cost, level in later), default=math.inf)

    assert best(0, 0.0) - 3e-3 < 14 * bound(env, 0, 14) <= best(0, 0.0)


@pytest.mark.parametrize("packet_j", [0, 1e-22, 1e-3, 1e9])
def test_the_bound_is_exact_with_no_energy_or_plenty(packet_j):
    result = mec_bench.compare(ENV, "greedy", seeds=2, slots=60, packet_j=packet_j)
    assert result.bounds == pytest.approx(result.episodes["greedy"].metrics["score"])
