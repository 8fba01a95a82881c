"""Long-run limits: their virtual queues, the wrappers that learn from them, and the tables."""

import copy
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import mec_bench
import mec_gym
from helpers import random_actions, run_command
from mec_baselines import bound, make_baseline
from mec_bench.assignments import assignments
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report.charts import Chart
from mec_bench.report.comparison_folder import redraw_comparison
from mec_bench.report.style import line_styles
from mec_bench.store.manifest_file import read_results
from mec_gym import lyapunov
from mec_gym.core.config import laid_over
from mec_gym.wrappers import DictObservation, DriftPlusPenalty, Forecast, SafetyCost

ENV = "MultiServer-v0"
LIMITS = {"offloaded_tasks": {"min": 0.5, "max": 0.9}, "drop_ratio": 0.2}
QUEUES = "offloaded_tasks_max_queue", "offloaded_tasks_min_queue", "drop_ratio_queue"


def played(env, slots=60, seed=3):
    steps = [(env.reset(seed=seed)[0],)]
    steps += [env.step(action) for action in random_actions(env, slots)]
    return np.array([step[0] for step in steps]), steps[1:], pd.DataFrame(s[-1] for s in steps[1:])


def lindley(excesses):
    """The queue by its closed form: the running sum, less the lowest that sum has been."""
    sums = np.cumsum(excesses)
    return sums - np.minimum(np.minimum.accumulate(sums), 0)


def test_a_constraint_adds_its_queue_and_changes_nothing_else(env_id):
    seen, steps, infos = played(gymnasium.make(env_id))
    limit = float(infos.used_j.mean())
    env = gymnasium.make(env_id, constraints={"used_j": limit})
    limited_seen, limited_steps, limited = played(env)
    assert np.array_equal(limited_seen[:, :-1], seen) and list(limited)[-1] == "used_j_queue"
    assert limited.iloc[:, :-1].equals(infos)
    assert [step[1] for step in steps] == [step[1] for step in limited_steps]
    expected = lindley(infos.used_j - limit)
    assert expected.any()
    np.testing.assert_allclose(limited.used_j_queue, expected, atol=1e-9 * limit)
    decoded = pickle.loads(pickle.dumps(env.unwrapped.decode(limited_seen))).used_j_queue
    np.testing.assert_allclose(decoded, [0, *expected], rtol=1e-4, atol=1e-6 * limit)


@pytest.mark.parametrize("jit", [True, False])
def test_multi_servers_lower_limits_and_ratios_follow_their_sums(jit):
    env = gymnasium.make(ENV, constraints=LIMITS, jit=jit)
    infos = played(env)[2]
    dropped_beyond = infos.dropped_tasks - 0.2 * infos.tasks
    excesses = infos.offloaded_tasks - 0.9, 0.5 - infos.offloaded_tasks, dropped_beyond
    for name, excess in zip(QUEUES, excesses, strict=True):
        np.testing.assert_allclose(infos[name], lindley(excess), atol=1e-9)
    assert env.reset(seed=1)[1]["drop_ratio_queue"] == 0
    check_env(env.unwrapped, skip_render_check=True)


def test_a_limit_on_multi_servers_score_counts_the_extra_cost():
    env = gymnasium.make(ENV, constraints={"score": 0.5}, extra_cost={"tasks": 1})
    infos = played(env)[2]
    np.testing.assert_allclose(infos.score_queue, lindley(infos.objective + infos.tasks - 0.5))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_multi_servers_vector_env_and_wrapper_match_the_single_ones_across_resets(mode):
    arguments = {"constraints": LIMITS, "max_episode_steps": 7}
    envs = gymnasium.make_vec(ENV, 3, autoreset_mode=mode, num_threads=2, **arguments)
    envs, env = DriftPlusPenalty(envs, V=3), DriftPlusPenalty(gymnasium.make(ENV, **arguments), 3)
    envs.reset(seed=4), env.reset(seed=5)
    for number, action in enumerate(random_actions(env, 20)):
        actions = np.stack([-action, action, 0 * action])
        if number == 9:
            envs, env = copy.deepcopy(envs), pickle.loads(pickle.dumps(env))
        seen, rewards, _, _, infos = envs.step(actions)
        observation, reward, _, truncated, info = env.step(action)
        reported = infos.get("final_info", infos)
        assert rewards[1] == pytest.approx(reward)
        assert {key: reported[key][1] for key in info} == pytest.approx(info)
        if truncated:
            observation = env.reset()[0]
            if mode == "NextStep":
                seen, rewards, _, _, infos = envs.step(actions)
                assert not rewards.any()
            assert not infos["drift"].any() and not infos["drop_ratio_queue"].any()
        assert np.array_equal(seen[1], observation)


def test_the_drifts_add_up_to_the_lyapunov_function_of_every_queue(env_id):
    env = DriftPlusPenalty(gymnasium.make(env_id, constraints={"used_j": 0}), V=2.5)
    seen, steps, infos = played(env)
    slots, total = env.unwrapped.decode(seen[[0, -1]]), 0.0
    for name, (kind, weight, target) in env.unwrapped.queues.items():
        gaps = getattr(slots, name).reshape(2, -1) - target
        gaps = {"battery": np.minimum(gaps, 0), "queue": gaps}.get(kind, np.maximum(gaps, 0))
        total += 0.5 * weight * np.diff((gaps**2).sum(axis=1))[0]
    assert len(env.queues) > 1 and infos.drift.sum() == pytest.approx(total, rel=1e-3)
    plain = np.array([step[1] for step in played(gymnasium.make(env_id))[1]])
    np.testing.assert_allclose([step[1] for step in steps], 2.5 * plain - infos.drift)


def test_the_wrapper_takes_other_weights_in_multi_server():
    env = gymnasium.make(ENV, constraints={"tasks": 1})
    env = DriftPlusPenalty(env, 0, {"battery": 0, "tasks_queue": 2}, {"tasks_queue": -1})
    _, steps, infos = played(env)
    assert -sum(step[1] for step in steps) == pytest.approx(
        (infos.tasks_queue.iloc[-1] + 1) ** 2 - 1
    )
    for options, cause in [
        ({"V": -1}, "V must be"),
        ({"weights": {"batery": 1}}, "not a queue of this env, which has battery, tasks_queue"),
        ({"weights": {"battery": -1}}, "at least 0"),
        ({"targets": {"battery": np.nan}}, "finite"),
    ]:
        with pytest.raises(ValueError, match=cause):
            DriftPlusPenalty(env, **options)
    with pytest.raises(ValueError, match="around each sub-env"):
        DriftPlusPenalty(gymnasium.make_vec(ENV, 2, vectorization_mode="sync"))


def test_the_lyapunov_modules_functions_follow_the_textbook():
    assert lyapunov.next_queue(np.array([0.0, 3.0]), 1.0, 2.0).tolist() == [0, 2]
    assert lyapunov.perturbed_queue(3.0, 5.0) == -2 and lyapunov.battery_price(3.0, 5.0, 4.0) == 0.5
    assert lyapunov.Queue("battery", 2.0, 5.0).price(np.array([3, 9]), V=4).tolist() == [-1, 0]


def test_the_safety_costs_of_hybrid_energy_add_up_to_the_worst_excess():
    limits = {"used_j": 1000, "completed_mb": {"min": 40}}
    env = SafetyCost(gymnasium.make("HybridEnergy-v0", constraints=limits))
    for _ in range(2):  # A reset starts the sums again.
        _, steps, infos = played(env)
        worst = max((infos.used_j / 1000 - 1).sum(), (1 - infos.completed_mb / 40).sum())
        assert infos.cost.sum() == pytest.approx(worst)
    assert [step[2] for step in steps] == infos.cost.tolist() and len(steps[0]) == 6
    assert infos.env_cost.equals(played(gymnasium.make("HybridEnergy-v0"))[2].cost)
    five = SafetyCost(gymnasium.make("HybridEnergy-v0", constraints={"used_j": 1000}), False)
    _, steps, infos = played(five)
    assert len(steps[0]) == 5 and np.allclose(infos.cost, infos.used_j / 1000 - 1)
    with pytest.raises(ValueError, match="needs constraints"):
        SafetyCost(gymnasium.make("HybridEnergy-v0"))


def test_multi_servers_queues_reach_dicts_devices_frames_and_logs():
    env = DictObservation(Forecast(gymnasium.make(ENV, constraints=LIMITS, render_mode="ansi"), 2))
    env.reset(seed=0)
    seen, *_, info = env.step(np.zeros(env.action_space.shape))
    assert [seen[name][0] for name in QUEUES] == pytest.approx([info[name] for name in QUEUES])
    assert "drop_ratio_queue" in env.render()
    plain, limited = (mec_gym.parallel_env(ENV, **one) for one in ({}, {"constraints": LIMITS}))
    assert limited.reset()[0]["device_0"].size == plain.reset()[0]["device_0"].size + 3
    log = mec_bench.record(ENV, "offload", slots=30, constraints=LIMITS)
    assert log["state.drop_ratio_queue"][1:].tolist() == log.drop_ratio_queue[:-1].tolist()


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"used": 1}, "unknown constraints metric 'used': did you mean 'used_j'"),
        ({"used_j": {"mean": 1}}, "a limit is a number"),
        ({"used_j": {}}, "a limit is a number"),
        ({"used_j": {"min": 2, "max": 1}}, "min is above max"),
        ({"used_j": float("nan")}, "constraints.used_j"),
        ({"used_j": True}, "expected a number"),
        ({"used_j": [1, 2]}, "constraints.used_j"),
        (480, "argument constraints"),
    ],
)
def test_multi_server_refuses_wrong_constraints(limits, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(ENV, constraints=limits)


@pytest.mark.parametrize("order", [1, -1])
def test_a_metrics_two_limits_can_be_set_apart_from_each_other(order):
    both = {"constraints": {"used_j": {"min": 1, "max": 2}}}
    assert assignments(["constraints.used_j.min=1", "constraints.used_j=2"][::order]) == both
    tables = [{"constraints": {"used_j": one}} for one in ({"min": 1}, 2)]
    assert laid_over(*tables[::order]) == both


def test_multi_servers_bound_stays_and_its_optimal_agent_is_refused():
    env = gymnasium.make(ENV, constraints=LIMITS)
    assert bound(env, 0, 30) == bound(gymnasium.make(ENV), 0, 30)
    with pytest.raises(ValueError, match="ignores the constraints"):
        make_baseline("optimal", env)


def test_multi_servers_table_marks_and_ranks_an_agent_past_a_limit(tmp_path):
    def compared(limit):
        limits = {"offloaded_tasks": limit, "drop_ratio": {"min": 0}}
        return mec_bench.compare(ENV, ["greedy", "local"], seeds=2, slots=100, constraints=limits)

    result = compared(0.5)
    agents, table = result.to_json()["agents"], result.table()
    assert agents["greedy"]["score"] < agents["local"]["score"]
    assert [one["violates"] for one in agents.values()] == [["offloaded_tasks"], []]
    assert [row[0] for row in table.rows] == ["bound", "local", "greedy"]
    assert table.rows[2][-1].startswith("violates offloaded_tasks: 1.")
    assert {"offloaded_tasks ≤ 0.5", "drop_ratio ≥ 0"} <= set(table.header)
    assert "the bound ignores the limits" in table.caption
    result.save(tmp_path)
    assert redraw_comparison(tmp_path, "page.html").rows == table.rows
    mean = agents["greedy"]["metrics"]["offloaded_tasks"]
    marked = [
        compared(mean / over).to_json()["agents"]["greedy"]["violates"] for over in (1.009, 1.011)
    ]
    assert marked == [[], ["offloaded_tasks"]]


def test_a_multi_server_study_varies_a_limit_and_never_bolds_an_agent_past_it(tmp_path):
    (tmp_path / "study.toml").write_text(
        f'env = "{ENV}"\nagents = ["greedy", "local"]\nseeds = 2\nslots = 100\n'
        "grid.constraints.offloaded_tasks = [0.5, 5]\nset.constraints.tasks = 9\n"
        'plots = [{ y = "offloaded_tasks_queue", kind = "time" }]'
    )
    frame = mec_bench.sweep(tmp_path / "study.toml", tmp_path / "out")
    assert frame.query("metric == 'offloaded_tasks_queue'").value.max() > 1
    summary = pd.read_csv(tmp_path / "out/summary.csv", keep_default_na=False)
    assert summary.violates.tolist() == ["offloaded_tasks", "", "", ""]
    latex = (tmp_path / "out/tables.tex").read_text()
    tight, loose = (
        next(row for row in latex.splitlines() if row.startswith(f"{x} &")) for x in (0.5, 5)
    )
    assert ["textbf" in cell for cell in tight.split("&")[1:]] == [False, True]
    assert ["textbf" in cell for cell in loose.split("&")[1:]] == [True, False]
    assert "\\S" in tight and "Offloaded tasks." in latex and "past a limit" in latex
    assert "Tasks must be at most 9." in latex and "The reference, greedy, violates" in latex
    chart = Chart(Plot(), ["constraints.offloaded_tasks"], Labels())
    for results in read_results(tmp_path / "out"):
        chart.add(results)
    legend = [
        one.get_text() for one in chart.draw(line_styles(["greedy", "local"])).legends[0].texts
    ]
    assert [" ".join(one.split()) for one in legend] == [
        "greedy (violates a limit at some points)",
        "local",
    ]


def test_a_multi_server_study_shows_a_limited_metric_at_an_earlier_point_without_limits(tmp_path):
    (tmp_path / "study.toml").write_text(
        f'env = "{ENV}"\nagents = ["local"]\nseeds = 2\nslots = 50\n'
        "cases = [{}, { constraints = { local_tasks = 9 } }]"
    )
    mec_bench.sweep(tmp_path / "study.toml", tmp_path / "out")
    table = (tmp_path / "out/tables.tex").read_text().partition("\\caption{Local tasks.")[2]
    without, limited = (row.split("&")[-1] for row in table.splitlines() if "textpm" in row)
    assert without == limited


def test_the_command_sets_multi_servers_limits_and_finds_a_rival_that_keeps_them(short_searches):
    words = "compare", ENV, "--agents", "dpp,greedy", "--slots", 200, "--no-bound"
    assert "≥ 1.5" in run_command(*words, "--set", "constraints.local_tasks.min=1.5").stdout
    result = mec_bench.compare(ENV, seeds=2, slots=200, bound=False, constraints={"used_j": 4e-6})
    assert result.table().header[1] == "vs dpp:fit=true"
    assert not result.to_json()["agents"]["dpp:fit=true"]["violates"]
