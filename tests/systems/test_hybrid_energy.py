import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mec_bench
from helpers import agent_steps, box_points, transitions, true_slot
from mec_baselines.hybrid_energy.subproblems import schedule
from mec_gym.core.batch import episode_traffic

ENV = "HybridEnergy-v0"
SCENARIOS = ["default", "scarce-energy"]


@given(box_points(75, 25), st.sampled_from([200, 6]), st.sampled_from(SCENARIOS))
def test_steps_are_feasible_and_follow_the_paper(actions, queue, scenario):
    env = gymnasium.make(ENV, queue_mb=queue, scenario=scenario).unwrapped
    p, admitted, completed, objectives = env.system.params, 0, 0, []
    for slot, (a, s, m, w, x), info, after in transitions(env, actions):
        energy = 100 * s + p.transmit_w * m / slot.uplink_mbps
        assert min(amount.min() for amount in (a, s, m, w, x)) >= 0
        for amount, limit in [
            (a, slot.arrival_mb),
            (s, p.local_limit_mb),
            (m, slot.uplink_mbps),
            (s + m, slot.backlog_mb),
            (x, slot.macro_backlog_mb),
            (p.mcycles_per_mb @ x / 1000, 20),
            (w, 200),
            (energy, slot.battery + w),
            (np.r_[after.backlog_mb, after.macro_backlog_mb], queue),
        ]:
            assert np.all(amount <= limit + 1e-9)
        np.testing.assert_allclose(
            after.battery, slot.battery + slot.harvest + w - energy, atol=1e-9
        )
        assert info["cost"] == pytest.approx(slot.price * (w.sum() + 100 * x.sum()))
        admitted, completed = admitted + a, completed + s + x
        queued = after.backlog_mb + after.macro_backlog_mb
        np.testing.assert_allclose(admitted, completed + queued, atol=1e-10)
        objectives.append(info["objective"])
        assert np.mean(objectives) == pytest.approx(np.log2(1 + completed / len(objectives)).sum())


def test_rates_and_prices_follow_section_vi():
    system = gymnasium.make(ENV).unwrapped.system
    slots = system.slot.view(episode_traffic(system, 0, 6000))
    gains = (2 ** (slots.uplink_mbps / 10) - 1) * 1e7 * 1e-10 / system.params.transmit_w
    assert (gains.mean(), gains.var()) == pytest.approx((1, 1), rel=0.03)
    assert (slots.price**2).mean() == pytest.approx(3**2 + 3, rel=0.04)


def joint_lp(params, slot, price, allowed=None):
    """AES and TAM together, in the variables s, m, w and x of each cell."""
    cells, backlog, macro = len(slot.battery), slot.backlog_mb, slot.macro_backlog_mb
    one, zero, prices = np.eye(cells), np.zeros((cells, cells)), np.full(cells, price)
    cost = np.r_[-backlog, macro - backlog, prices, 100 * prices - macro]
    sending = np.diag(params.transmit_w / slot.uplink_mbps)
    rows = np.block([[one, one, zero, zero], [100 * one, sending, -one, zero]])
    rows = np.r_[rows, [np.r_[np.zeros(3 * cells), params.mcycles_per_mb]]]
    sides = np.r_[backlog, slot.battery, 20_000]
    if allowed is not None:
        rows = np.r_[rows, [np.repeat([0, 0, 1, 100], cells)]]
        sides = np.r_[sides, allowed]
    upper = np.r_[params.local_limit_mb, slot.uplink_mbps, np.full(cells, 200), macro]
    found = linprog(cost, rows, sides, bounds=np.c_[0 * upper, upper])
    return cost, rows, sides, upper, found.fun


@pytest.mark.parametrize("price", [0.0, 0.01, 0.2, 5.0, -0.1])
@pytest.mark.parametrize("bandwidth", [10, 0.01])
def test_aes_and_tam_agree_with_linprog(price, bandwidth):
    arguments = {"scenario": "scarce-energy", "queue_mb": 1e6, "battery_capacity_j": 900}
    env, generator = (
        gymnasium.make(ENV, bandwidth_mhz=bandwidth, **arguments),
        np.random.default_rng(0),
    )
    system = env.unwrapped.system
    for seed in range(20):
        env.reset(seed=seed)
        slot = true_slot(env)
        for values, top in (
            (slot.backlog_mb, 60),
            (slot.macro_backlog_mb, 30),
            (slot.battery, 900),
        ):
            values[:] = top * generator.choice([0, 1, *generator.random(4) ** 3], 15) * (seed > 0)
        decision = system.decision.view(np.zeros(system.decision.size))
        schedule(system.params, slot, price, decision)
        point = np.concatenate(decision[1:])
        cost, rows, sides, upper, best = joint_lp(system.params, slot, price)
        assert (
            (rows @ point <= sides + 1e-7).all() and (point >= 0).all() and (point <= upper).all()
        )
        assert cost @ point == pytest.approx(best, rel=1e-8, abs=1e-8)


def test_tsem_follows_its_queues():
    z, k, highest = np.zeros(15), 0.0, 0.0
    for _, slot, decision, memory, info in agent_steps(ENV, "tsem", 150, scenario="scarce-energy"):
        clear = np.abs(slot.backlog_mb - z) > 1e-3
        np.testing.assert_allclose(
            decision.admit_mb[clear], (slot.arrival_mb * (slot.backlog_mb <= z))[clear], atol=1e-4
        )
        target = np.clip(30 / (np.maximum(z, 1e-9) * np.log(2)) - 1, 0, 8)
        np.testing.assert_allclose(
            memory.admission_queue, np.maximum(z + target - decision.admit_mb, 0), atol=1e-4
        )
        assert memory.budget_queue == pytest.approx(max(k + info["cost"] - 3500, 0), abs=0.05)
        z, k = memory.admission_queue, memory.budget_queue
        highest = max(highest, k)
    assert highest > 0


def test_lassc_is_optimal_under_each_slots_budget_and_fgssc_keeps_it():
    for env, slot, decision, _, info in agent_steps(
        ENV, "lassc", 60, scenario="scarce-energy", queue_mb=1000
    ):
        cost, *_, best = joint_lp(env.system.params, slot, 0.0, 3500 / slot.price)
        assert cost @ np.concatenate(decision[1:]) == pytest.approx(best, rel=1e-4, abs=1e-6)
        assert info["cost"] <= 3500.01
    paid = [step[-1]["cost"] for step in agent_steps(ENV, "fgssc", 200, scenario="scarce-energy")]
    assert max(paid) == pytest.approx(3500, abs=0.01)


class Constant:
    """One level for each of admit, process, send, buy and serve."""

    def __init__(self, *levels):
        self.action = np.repeat(levels, 15)

    def predict(self, observation):
        return self.action


@pytest.mark.parametrize(
    ("scenario", "low", "high"), [("default", 15, 16), ("scarce-energy", 24.9, 25.4)]
)
def test_tsem_keeps_the_budget_and_the_reward_cannot_be_gamed(scenario, low, high):
    agents = {
        "tsem": "tsem",
        "hoard": Constant(1, -1, -1, -1, -1),
        "splurge": Constant(1, 1, 1, 1, 1),
    }
    result = mec_bench.compare(ENV, agents, seeds=2, bound=False, scenario=scenario)
    tsem, hoard, splurge = (one.metrics for one in result.episodes.values())
    assert low < tsem["score"].mean() < high and (tsem["cost"] <= 1.01 * 3500).all()
    assert (hoard["score"] == 0).all() and (splurge["score"] < tsem["score"]).all()


def test_tsem_is_ahead_of_lassc_when_energy_is_scarce():
    result = mec_bench.compare(ENV, "tsem,lassc", seeds=3, bound=False, scenario="scarce-energy")
    tsem, lassc = (one.metrics["score"].mean() for one in result.episodes.values())
    assert tsem / lassc == pytest.approx(1.036, abs=0.005)


def test_the_unit_of_energy_changes_none_of_tsems_work():
    # A power of two rounds nothing, so ties between processing and sending fall the same way.
    k = 1024
    scaled = {"transmit_w": [5 * k, 15 * k], "noise_w_per_hz": 1e-10 * k, "harvest_j": [0, 200 * k]}
    scaled |= {"cell_j_per_mb": 100 * k, "macro_j_per_mb": 100 * k, "max_purchase_j": 200 * k}
    scaled |= {"price_mean": 3 / k, "price_variance": 3 / k**2}
    plain, converted = (
        [
            step[-1]["score"]
            for step in agent_steps(ENV, "tsem", 80, scenario="scarce-energy", **one)
        ]
        for one in ({}, scaled)
    )
    np.testing.assert_allclose(converted, plain, atol=1e-3)
