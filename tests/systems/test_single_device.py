"""SingleDevice-v0 against the equations and the published figures of Mao et al. 2016."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mec_bench
from helpers import agent_steps, box_points, transitions
from mec_baselines import make_baseline
from mec_baselines.core.rollout import play
from mec_bench.papers.claims import stretch

ENV = "SingleDevice-v0"
CYCLES, DEADLINE_S, DROP_S = 737_500, 0.002, 0.002


def local(frequency_hz):
    return CYCLES / frequency_hz, 1e-28 * CYCLES * frequency_hz**2


def offloaded(gain, power_w):
    delay_s = 1000 / (1e6 * np.log2(1 + gain * power_w / 1e-13))
    return delay_s, power_w * delay_s


def runs_on_a_grid(slot, least_j, most_j):
    """For each mode, the delays and the energies of the clocks or powers that are feasible."""
    both = (
        local(np.linspace(1e8, 1.5e9, 20_000)),
        offloaded(slot.gain, np.geomspace(1e-4, 1, 20_000)),
    )
    for delay_s, energy_j in both:
        is_feasible = (delay_s <= DEADLINE_S) & (least_j <= energy_j) & (energy_j <= most_j)
        yield delay_s[is_feasible], energy_j[is_feasible]


@given(box_points(5, 30), st.sampled_from([2e-3, 1.5e-5]), st.sampled_from([0.012, 0.5]))
def test_steps_are_feasible_and_follow_the_paper(actions, most_j, harvest_w):
    env = gymnasium.make(ENV, max_discharge_j=most_j, harvest_w=harvest_w).unwrapped
    for slot, decision, info, after in transitions(env, actions):
        delay_s, energy_j = DROP_S * slot.task, 0.0
        if decision.mode == 0:
            delay_s, energy_j = local(1e9 * decision.frequency_ghz)
        if decision.mode == 1:
            delay_s, energy_j = offloaded(slot.gain, decision.power_w)
        assert slot.task or decision.mode == 2
        assert decision.frequency_ghz <= 1.5 and decision.power_w <= 1
        assert delay_s <= DEADLINE_S * (1 + 1e-6) and 0 <= decision.store_j <= slot.harvest
        assert energy_j <= min(slot.battery, most_j) * (1 + 1e-9)
        assert info["objective"] == pytest.approx(delay_s.item(), rel=1e-9)
        assert after.battery == pytest.approx(slot.battery - energy_j + decision.store_j, abs=1e-13)


def test_lodco_takes_the_least_of_a_grid_and_turns_harvest_away_above_theta():
    V, modes, refused = 1e-5, set(), 0
    theta_j = 2e-3 + V * DROP_S / 2e-5
    for _, slot, decision, _, info in agent_steps(ENV, "lodco", 600, {"V": V}, harvest_w=0.04):
        missing_j = theta_j - slot.battery.item()
        assert decision.store_j == pytest.approx(slot.harvest * (missing_j >= 0), abs=1e-10)
        if slot.task:
            options = [missing_j * e + V * d for d, e in runs_on_a_grid(slot, 2e-5, 2e-3)]
            least = np.concatenate([*options, [V * DROP_S]]).min()
            own = missing_j * info["used_j"] + V * info["objective"]
            assert -1e-3 < (own - least) / (V * DROP_S) < 1e-6
            modes.add(decision.mode.item())
        refused += missing_j < 0
    assert modes == {0, 1, 2} and refused


@pytest.mark.parametrize(("name", "modes"), [("local", [0]), ("offload", [1]), ("greedy", [0, 1])])
def test_a_rival_is_as_fast_as_its_battery_allows(name, modes):
    for _, slot, _, _, info in agent_steps(ENV, name, 150):
        runs = list(runs_on_a_grid(slot, 0, min(slot.battery, 2e-3)))
        fastest = np.concatenate([[DROP_S], *(runs[mode][0] for mode in modes)]).min()
        assert info["objective"] == pytest.approx(fastest * slot.task.item(), rel=1e-3)


def test_lodcos_gains_are_the_papers_and_its_battery_keeps_the_papers_limit():
    agents = ["lodco", "local", "offload", "greedy"]
    episodes = mec_bench.compare(ENV, agents, seeds=200, slots=5000, bound=False).episodes
    own, *rivals = (stretch(one, "score", 0.4).mean() for one in episodes.values())
    assert [1 - own / rival for rival in rivals] == pytest.approx([0.744, 0.518, 0.463], abs=0.01)
    assert make_baseline("lodco", gymnasium.make(ENV)).options["theta_j"] == pytest.approx(0.018)
    envs = gymnasium.make_vec(ENV, 20, harvest_w=0.1)  # It then reaches θ.
    peaks = play(envs, make_baseline("lodco", envs), range(20), 2000).curves["peak_battery_j"]
    assert 0.018 < peaks.max() <= 0.018 + 2 * 0.1 * 0.002


def test_optimal_is_ahead_of_the_best_lodco_and_near_the_bound():
    result = mec_bench.compare(ENV, ["optimal", "lodco:fit=true"], seeds=8, slots=600)
    assert result.difference("optimal", "lodco:fit=true")[2] < 0
    assert 0 < result.to_json()["agents"]["optimal"]["gap"] < 0.03


def test_with_a_small_battery_the_fit_reaches_the_best_of_a_grid():
    """That lies where θ is above the battery's size."""
    grid = [
        f"lodco:theta_j={2.88e-4 * share}:V={V}:min_energy_j=1e-6"
        for share in (0.9, 1.1, 1.3)
        for V in (5e-6, 1e-5, 2e-5)
    ]
    options = {"seeds": 26, "slots": 168, "bound": False, "scenario": "field"}
    episodes = mec_bench.compare(ENV, ["lodco:fit=true", *grid], **options).episodes
    fitted, *others = (one.metrics["score"].mean() for one in episodes.values())
    assert fitted < 1.02 * min(others)


def test_a_deadline_longer_than_the_slot_is_refused():
    with pytest.raises(ValueError, match="deadline_s.*raise slot_s"):
        gymnasium.make(ENV, deadline_s=0.003)


@pytest.mark.parametrize(
    "arguments",
    [
        {"harvest_w": 0},
        {"max_power_w": 0, "max_frequency_ghz": 0},
        {"drop_cost_s": 0},
        {"harvest_w": 100, "distance_m": 1},
        {"task_probability": 0},
    ],
)
def test_no_agent_fails_or_beats_the_bound_at_the_edges(arguments):
    agents = "lodco,greedy,optimal,mpc,learned"
    assert not mec_bench.compare(ENV, agents, seeds=2, slots=30, **arguments).failures()
