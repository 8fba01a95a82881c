"""BinaryOffload-v0 against its equations, SciPy, enumeration and the run that Bi et al. stored."""

import itertools
import re

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq, minimize

import mec_bench
import mec_gym
from helpers import ROOT, agent_steps, box_points, transitions, true_slot
from mec_baselines import make_baseline
from mec_baselines.binary_offload.allocation import allocate
from mec_baselines.binary_offload.offers import offers_at
from mec_baselines.core.rollout import play
from mec_bench.papers.claims import late_growth
from mec_bench.systems.binary_offload.reference import Reference
from mec_gym.core.batch import episode_traffic

ENV = "BinaryOffload-v0"
STORED = ROOT.parent / "shared/data/lydroo/trajectory.csv"
WEIGHT, NOISE_W = np.resize([1.5, 1.0], 10), 2e6 * 10 ** (-17.4) / 1000
needs_stored_run = pytest.mark.skipif(not STORED.exists(), reason="the real data folder is absent")


def sent_mb(time, energy_j, gain):
    return 2 / 1.1 * time * np.log2(1 + energy_j * gain / (np.maximum(time, 1e-300) * NOISE_W))


def rates_and_energies(slot, decision):
    sending_j = decision.time_share * decision.power_w
    offloaded = sent_mb(decision.time_share, sending_j, slot.gain)
    rates = np.where(decision.mode, offloaded, decision.frequency_mhz / 100)
    energies = np.where(decision.mode, sending_j, 1e-26 * (1e6 * decision.frequency_mhz) ** 3)
    return np.minimum(rates, slot.backlog_mb), energies


def prices(slot):
    return slot.backlog_mb + 20 * WEIGHT[: len(slot.gain)], 10_000 * slot.energy_queue_j


def frame_value(slot, decision):
    (rates, energies), (a, y) = rates_and_energies(slot, decision), prices(slot)
    return a @ rates - y @ energies


def allocated(system, slot, modes):
    decision = system.decision.view(np.zeros(system.decision.size))
    decision.mode[:] = modes
    with np.errstate(all="ignore"):
        allocate(system.params, slot, offers_at(system.params, slot, *prices(slot)), decision)
    assert decision.time_share.sum() <= 1 + 1e-9 and decision.power_w.max() <= 0.1 + 1e-12
    return decision


@given(box_points(40), st.sampled_from([0.08, 0.005]))
def test_steps_are_feasible_and_follow_the_equations(actions, budget):
    env = gymnasium.make(ENV, budget=budget).unwrapped
    used_j, paid, charged = np.zeros(10), 0.0, 0.0
    for count, (slot, decision, info, after) in enumerate(transitions(env, actions), 1):
        assert decision.time_share.sum() <= 1 + 1e-12 and decision.power_w.max() <= 0.1
        assert decision.frequency_mhz.max() <= 300
        rates, energies = rates_and_energies(slot, decision)
        assert info["objective"] == pytest.approx(WEIGHT @ rates)
        assert after.backlog_mb == pytest.approx(slot.backlog_mb - rates + slot.arrival_mb)
        queue_j = np.maximum(slot.energy_queue_j + energies - budget, 0)
        assert after.energy_queue_j == pytest.approx(queue_j)
        used_j, paid = used_j + energies, paid + info["cost"]
        charged += info["objective"] - info["score"]
        overspend_j = np.maximum(used_j - count * budget, 0)
        assert charged == pytest.approx(
            env.config.overspend_penalty * WEIGHT @ overspend_j, abs=1e-7
        )
        assert paid == pytest.approx(used_j.max())


def test_channels_are_rician_about_the_free_space_gain():
    system = gymnasium.make(ENV).unwrapped.system
    slots = system.slot.view(episode_traffic(system, 0, 3000))
    means = 3 * (3e8 / (4 * np.pi * 915e6 * np.linspace(120, 255, 10))) ** 3
    powers = stats.ncx2(2, 0.3 / 0.35, scale=0.35)
    assert stats.kstest((slots.gain / means).ravel(), powers.cdf).pvalue > 0.001
    assert stats.kstest(slots.arrival_mb.ravel(), stats.expon(scale=3).cdf).pvalue > 0.001


def stored_run():
    frame = pd.read_csv(STORED)
    names = "h", "arrival", "Q", "Y", "x", "rate", "energy"
    run = {name: frame[[f"{name}{n}" for n in range(10)]].to_numpy() for name in names}
    env = gymnasium.make(ENV, traffic={"gain": run["h"], "arrival_mb": run["arrival"]}).unwrapped
    env.reset(seed=0)
    return env, run, frame.objective.to_numpy()


@needs_stored_run
def test_from_each_stored_frame_the_allocation_gives_the_stored_objective_and_next_queues():
    """The authors' solver stops early, which moves a few frames' rates in their third decimal."""
    env, run, objectives = stored_run()
    state = env.system.slot.view(env.batch.values[0])
    for frame in range(499):
        state.backlog_mb[:], state.energy_queue_j[:] = run["Q"][frame], run["Y"][frame] / 1000
        slot = true_slot(env)
        decision = allocated(env.system, slot, run["x"][frame])
        assert frame_value(slot, decision) == pytest.approx(objectives[frame], rel=1e-4)
        env.step(env.encode(decision))
        assert state.backlog_mb == pytest.approx(run["Q"][frame + 1], abs=3e-3)
        assert 1000 * state.energy_queue_j == pytest.approx(run["Y"][frame + 1], abs=0.2)


def stored_time(rate, energy_j, gain):
    """The share of the frame in which this energy sends this much."""
    if sent_mb(1, energy_j, gain) <= rate:
        return 1.0
    return brentq(lambda time: sent_mb(time, energy_j, gain) - rate, 1e-12, 1, xtol=1e-14)


@needs_stored_run
def test_under_the_stored_decisions_the_env_keeps_both_stored_queues_for_the_whole_run():
    env, run, _ = stored_run()
    for gains, backlog_mb, queue_mj, modes, rates, energies in zip(
        *(run[name] for name in ("h", "Q", "Y", "x", "rate", "energy")), strict=True
    ):
        slot, times = true_slot(env), np.zeros(10)
        assert slot.backlog_mb == pytest.approx(backlog_mb, abs=1e-3)
        assert 1000 * slot.energy_queue_j == pytest.approx(queue_mj, abs=0.05)
        for device in np.flatnonzero(modes * rates):
            times[device] = stored_time(rates[device], energies[device], gains[device])
        powers = energies / np.where(times > 0, times, np.inf)
        amounts = {"frequency_mhz": 100 * rates, "time_share": times, "power_w": powers}
        env.step(env.encode({"mode": modes, **amounts}))


@pytest.mark.parametrize("arrival_mb", [0.3, 3])
def test_the_allocation_agrees_with_scipy(arrival_mb):
    rng = np.random.default_rng(0)
    for env, slot, *_ in agent_steps(ENV, "lycd", 30, arrival_mb=arrival_mb, budget=0.03):
        offloads = rng.random(10) < rng.choice([0.2, 0.5, 1.0])
        expected = Reference(env.system.params, slot, *prices(slot)).value(offloads)
        own = frame_value(slot, allocated(env.system, slot, offloads))
        assert expected * (1 - 1e-6) <= own <= expected * (1 + 1e-3)


def test_lycd_ends_where_the_search_through_scipy_does():
    for env, slot, decision, *_ in list(agent_steps(ENV, "lycd", 60))[10::10]:
        expected = Reference(env.system.params, slot, *prices(slot)).descend()
        assert frame_value(slot, decision) == pytest.approx(expected, rel=1e-4)


def test_lycd_is_a_local_optimum_and_nearly_always_the_best_of_all_modes():
    every, shares = np.array(list(itertools.product((0, 1), repeat=6))), []
    steps = agent_steps(ENV, "lycd", 45, num_devices=6, arrival_mb=4)
    for env, slot, decision, *_ in itertools.islice(steps, 5, None):
        values = np.array([frame_value(slot, allocated(env.system, slot, one)) for one in every])
        own, is_one_flip = frame_value(slot, decision), (every != decision.mode).sum(axis=1) == 1
        assert values[is_one_flip].max() <= own * (1 + 1e-5)
        shares.append(own / values.max())
    assert np.mean(shares) > 0.998 and max(shares) < 1 + 1e-5


@pytest.mark.parametrize(("arrival_mb", "low", "high"), [(3.2, -0.33, 0.33), (3.4, 0.5, 0.8)])
def test_lycd_is_stable_at_one_load_and_not_at_the_next(arrival_mb, low, high):
    envs = gymnasium.make_vec(ENV, 4, arrival_mb=arrival_mb)
    episodes = play(envs, make_baseline("lycd", envs), range(4), 9000)
    assert low < late_growth(episodes, "backlog_mb").mean() < high


def best_myopic_rate(slot, modes, saved_j):
    """By SciPy, over the time shares."""
    local_mb = np.minimum(np.cbrt(100 * saved_j), np.minimum(slot.backlog_mb, 3))

    def loss(times):
        offloaded = sent_mb(times, np.minimum(saved_j, 0.1 * times), slot.gain)
        return -WEIGHT[:3] @ np.where(modes, np.minimum(offloaded, slot.backlog_mb), local_mb)

    options = {"bounds": [(0, 1)] * 3, "constraints": {"type": "ineq", "fun": lambda x: 1 - sum(x)}}
    return -minimize(loss, np.full(3, 0.3), **options).fun


def test_myopic_never_overspends_and_no_flip_gives_a_higher_rate():
    for env, slot, decision, _, info in agent_steps(ENV, "myopic", 25, num_devices=3, budget=0.02):
        assert true_slot(env).balance.max() < 1e-6
        for flip in np.eye(4, 3):
            rival = best_myopic_rate(slot, decision.mode != flip, 0.02 - slot.balance)
            assert info["objective"] >= rival * (1 - 1e-4)


@pytest.mark.parametrize("arguments", [{}, {"budget": 0.002}, {"bandwidth_mhz": 0.01}])
def test_acting_as_if_the_budget_were_larger_never_pays(arguments):
    envs = gymnasium.make_vec(ENV, 2, scenario="overload", **arguments)
    budget, scores = envs.system.config.budget, []
    for factor in (1, 1.1, 3):
        richer = gymnasium.make(ENV, scenario="overload", **arguments | {"budget": factor * budget})
        agent, state = make_baseline("myopic", richer), None
        envs.reset(seed=0)
        observation, score = richer.reset(seed=0)[0], 0.0
        for _ in range(150):
            action, state = agent.predict(observation, state)
            observation = richer.step(action)[0]
            score += envs.step([action] * 2)[4]["score"][0]
        scores.append(score)
    assert scores[0] > scores[1] > scores[2]


class OneSpendthrift:
    """The first device computes flat out, and the others save more than it takes."""

    def predict(self, observation):
        return np.r_[np.tile([1, -1], 10), -np.ones(10), 1, -np.ones(9)]


def test_one_device_cannot_spend_the_others_budget_and_tables_show_the_backlog(tmp_path):
    result = mec_bench.compare(ENV, {"one": OneSpendthrift}, seeds=2, slots=100, bound=False)
    summary = result.to_json()["agents"]["one"]
    assert summary["metrics"]["used_j"] < 10 * 0.08
    assert summary["over_budget"] and summary["score"] < 0 < summary["objective"]
    assert "backlog_mb" in result.table().header
    (tmp_path / "s.toml").write_text(f'env = "{ENV}"\nagents = ["lycd"]\nseeds = 2\nslots = 50')
    mec_bench.sweep(tmp_path / "s.toml", tmp_path)
    own = mec_bench.compare(ENV, "lycd", seeds=2, slots=50, bound=False).to_json()["agents"]["lycd"]
    backlog_mb = own["metrics"]["backlog_mb"]
    assert pd.read_csv(tmp_path / "summary.csv").backlog_mb[0] == pytest.approx(backlog_mb)
    for page in ("report.html", "tables.tex"):
        row = re.search(
            r"Backlog \(Mb\)\D+([\d.]+)\D+([\d.]+)", (tmp_path / page).read_text("utf-8")
        )
        assert float(row[1]) == pytest.approx(backlog_mb, abs=float(row[2]) / 20)


def test_a_device_agent_pays_its_own_penalty():
    env = mec_gym.parallel_env(ENV, arrival_mb=100)
    env.reset(seed=0)
    for _ in range(5):
        first, *others = env.step(env.split(OneSpendthrift().predict(None)))[1].values()
    assert first < 0 and others == pytest.approx([0] * 9, abs=1e-12)


def test_a_discrete_device_action_is_a_mode_and_a_level_for_each_of_its_own_amounts():
    env = mec_gym.parallel_env(ENV, num_devices=2, arrival_mb=1000, discrete=True, levels=3)
    env.reset(seed=0)
    picks = np.ravel_multi_index([(0, 1), (0, 1), (1, 2)], (2, 3, 3))
    for _ in range(2):
        env.step(dict(zip(env.agents, picks, strict=True)))
    central = env.central.unwrapped
    np.testing.assert_allclose(central.last_decision, [(0, 1), (150, 0), (0, 0.5), (0, 0.1)])
    assert list(env.split(central.encode(central.last_decision)).values()) == picks.tolist()


@pytest.mark.parametrize(
    "arguments",
    [
        {"arrival_mb": 0},
        {"arrival_mb": [1e-7, 0, 500]},
        {"max_power_w": 0},
        {"max_frequency_mhz": 0, "sight_share": 0.999, "scenario": "field"},
        {"budget": 1e-6, "overspend_penalty": 0},
        {"traffic": {"gain": [0, 1e-3, 1e-20]}},
    ],
)
def test_no_agent_fails_or_beats_the_bound_at_the_edges(arguments):
    agents = "lycd,lydroo,myopic,offload,mpc,learned"
    result = mec_bench.compare(ENV, agents, seeds=2, slots=30, num_devices=3, **arguments)
    assert not result.failures()
