"""Means per task are ratios of two sums, in every table and file."""

import json
import math

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import mec_bench
from helpers import random_actions, transitions
from mec_baselines import baseline_names
from mec_baselines.core.ratios import linearised
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report.charts import Chart
from mec_bench.report.comparison_figure import Curves, draw_comparison
from mec_bench.report.comparison_folder import redraw_comparison
from mec_bench.store.intervals import interval
from mec_bench.store.manifest_file import read_results
from mec_bench.store.results import Results
from mec_gym.author import Info
from mec_gym.core.registry import system_class
from mec_gym.systems.green_edge import GreenEdge

SPARSE = {"num_devices": 5, "task_probability": 0.05}
BURSTS = {"process": "on-off", "on_slots": 2, "off_slots": 6}


def test_green_edges_latency_is_that_of_a_task_at_any_load():
    """In the cloud, 7,500 KB and 15% more take 0.69 s at about 100 Mb/s."""
    expected = 0.008 * 7500 * 1.15 * math.log(110 / 90) / 20
    for chance in (0.05, 1):
        arguments = SPARSE | {"task_probability": chance}
        result = mec_bench.compare("GreenEdge-v0", "cloud", bound=False, **arguments)
        latency_s = result.to_json()["agents"]["cloud"]["metrics"]["latency_s"]
        assert latency_s == approx(expected, rel=0.02)


def test_every_ratio_is_that_of_the_logs_sums(env_id):
    system = system_class(env_id)
    arguments = {"traffic": {"load": BURSTS}} if system.ratios else {}
    agent = "greedy" if env_id == "SingleDevice-v0" else baseline_names(env_id)[0]  # It waits less.
    result = mec_bench.compare(
        env_id, [agent], seeds=3, slots=40, bound=False, log=True, **arguments
    )
    log, episodes = result.log, result.episodes[agent]
    for key in system.model.Info._fields:
        weights = log[system.ratios[key]] if key in system.ratios else np.ones(len(log))
        assert episodes.mean(key) == approx(np.average(log[key], weights=weights)), key
        assert episodes.running_samples(key)[:, -1].mean() == approx(episodes.mean(key)), key


@pytest.mark.parametrize("name", ["MultiServer-v0", "SingleDevice-v0"])
def test_the_drop_ratio_is_dropped_tasks_over_all_tasks(name):
    means = mec_bench.compare(name, "offload", slots=300, bound=False).to_json()["agents"]
    own = means["offload"]["metrics"]
    tasks = own["local_tasks"] + own["offloaded_tasks"] + own["dropped_tasks"]
    assert own["tasks"] == approx(tasks) and 0 < own["drop_ratio"] < 1
    assert own["drop_ratio"] == approx(own["dropped_tasks"] / tasks)
    assert own["completed_tasks"] == approx(tasks - own["dropped_tasks"])


def test_single_devices_cost_is_its_tasks_delays_and_drops():
    result = mec_bench.compare("SingleDevice-v0", "greedy", slots=500, bound=False)
    own = result.to_json()["agents"]["greedy"]["metrics"]
    per_task = (1 - own["drop_ratio"]) * own["delay_s"] + own["drop_ratio"] * 0.002
    assert own["objective"] == approx(own["tasks"] * per_task)


def test_multi_servers_delay_is_the_deadline_or_a_faster_upload():
    env = gymnasium.make("MultiServer-v0", harvest_packets=50)
    faster = 0
    for slot, decision, info, _ in transitions(env, random_actions(env, 40)):
        delays = []
        for device in np.flatnonzero(slot.task * (decision.option < 4)):
            server = int(decision.option[device]) - 1
            bits_per_s = 1e6 * np.log2(1 + slot.gain[device, server] * 0.001 / 1e-13)
            delays.append(0.004 if server < 0 else min(1000 / bits_per_s, 0.004))
        assert info["delay_s"] == approx(np.mean(delays or [0]), rel=1e-5)
        faster += min(delays, default=1) < 0.003
    assert faster > 10


def test_iot_fog_counts_requests_and_leaves_out_idle_devices():
    arguments = {"traffic": {"load": BURSTS}, "device_weight": (1, 3), "num_devices": 1}
    env = gymnasium.make("IoTFog-v0", **arguments)
    weight = env.unwrapped.instance["device_weight"][0]
    for slot, decision, info, _ in transitions(env, random_actions(env, 40)):
        served = 1 - decision.shares[0, 2]
        assert info["delay_s"] * served * weight == approx(
            info["delay_cost"] * (info["requests"] > 0)
        )
        assert info["active_devices"] == (slot.requests_per_s[0] > 0)
    env = gymnasium.make("IoTFog-v0", traffic={"load": BURSTS})
    for slot, decision, info, _ in transitions(env, random_actions(env, 40)):
        requests, dropped = slot.requests_per_s, decision.shares[:, 2]
        assert info["drop_ratio"] * requests.sum() == approx(requests @ dropped)
        assert info["dropped_share"] * (requests > 0).sum() == approx(dropped[requests > 0].sum())


def test_energy_budgets_latency_per_task_leaves_out_devices_without_one():
    env = gymnasium.make("EnergyBudget-v0", traffic={"load": BURSTS})
    for slot, _, info, _ in transitions(env, random_actions(env, 5)):
        assert info["latency_s"] == approx(info["objective"] / np.count_nonzero(slot.task_mb))


def test_the_interval_of_a_ratio_agrees_with_scipys_bootstrap():
    rng = np.random.default_rng(0)
    counts = rng.poisson(1.5, 400).astype(float)
    totals = rng.gamma(counts) * (1 + counts)
    values = np.divide(totals, counts, out=np.full(400, np.nan), where=counts > 0)
    found = stats.bootstrap(
        (totals, counts), lambda a, b, axis: a.sum(axis) / b.sum(axis), paired=True, random_state=0
    )
    own = interval(linearised(values, counts))
    assert own.mean == approx(totals.sum() / counts.sum())
    assert own.half == approx(1.96 * found.standard_error, rel=0.05)


def test_a_green_edge_study_pools_over_seeds_and_instances(tmp_path):
    text = (
        'env = "GreenEdge-v0"\nagents = ["cloud"]\nseeds = 3\ninstances = 2\nslots = 8\n'
        "set.num_devices = 2\ngrid.task_probability = [0, 0.05]\n"
        'plots = [{ y = "latency_s" }, { y = "latency_s", kind = "time" }]'
    )
    (tmp_path / "s.toml").write_text(text)
    frame = mec_bench.sweep(tmp_path / "s.toml", tmp_path / "out")
    table = frame.pivot_table("value", ["point", "instance", "seed"], "metric").query("tasks > 0")
    expected = np.average(table.latency_s, weights=table.tasks)
    assert len(table) < 6 and expected != approx(table.latency_s.mean(), rel=1e-4)
    empty, sparse = read_results(tmp_path / "out", 0)
    assert math.isnan(empty.agents["cloud"].mean("latency_s"))
    mark = Chart(Plot(y="latency_s"), ["task_probability"], Labels())._marks(sparse)["cloud"]
    assert mark.y.mean == approx(expected)
    assert f"{expected:.1f}" in (tmp_path / "out/tables.tex").read_text("utf-8")


class Sparse(GreenEdge):
    main_metrics = ("latency_s",)


def test_a_green_edge_comparison_keeps_its_ratios_when_read_back(register, tmp_path):
    name = register(Sparse)
    result = mec_bench.compare(name, "cloud", seeds=6, slots=6, bound=False, **SPARSE)
    episodes = result.episodes["cloud"]
    assert np.isnan(episodes.metrics["latency_s"]).any()
    assert Curves.of(episodes, result.results.env_info).running_level[-1] == approx(
        episodes.mean("latency_s")
    )
    result.save(tmp_path)
    assert redraw_comparison(tmp_path, "page.html").rows == result.table().rows
    assert len(pd.read_csv(tmp_path / "compare.csv").query("metric == 'tasks'")) == 6
    none = mec_bench.compare(name, "cloud", seeds=2, slots=3, task_probability=0).to_json()
    assert (
        json.loads(json.dumps(none, allow_nan=False))["agents"]["cloud"]["metrics"]["latency_s"]
        is None
    )


@pytest.mark.parametrize(
    ("ratios", "cause"), [({"latency_s": "task"}, "did you mean"), ({"score": "tasks"}, "per slot")]
)
def test_a_wrong_green_edge_ratio_is_refused(ratios, cause):
    with pytest.raises(ValueError, match=cause):
        type("Wrong", (GreenEdge,), {"ratios": ratios}).from_arguments({})


@pytest.mark.parametrize(
    ("name", "arguments", "label"),
    [
        ("EnergyBudget-v0", {}, "Running mean of latency, with penalty (s)"),
        ("MultiServer-v0", {"extra_cost": {"used_j": 9}}, "Running mean of cost, with extra cost"),
        ("MultiServer-v0", {}, "Running mean of cost"),
    ],
)
def test_the_figure_says_what_the_score_has_beyond_the_objective(name, arguments, label):
    agent = baseline_names(name)[0]
    result = mec_bench.compare(name, [agent], seeds=2, slots=9, bound=False, **arguments)
    figure = draw_comparison(
        result.results, {agent: Curves.of(result.episodes[agent], result.results.env_info)}
    )
    assert " ".join(figure.axes[1].get_ylabel().split()) == label
    assert (", with" in figure.axes[0].get_xlabel()) == (", with" in label)


def test_a_penalty_that_no_multi_server_declaration_shows_is_still_named():
    results = mec_bench.compare("MultiServer-v0", "local", slots=3, bound=False).results
    assert results.env_info.score_header == ""
    results.agents["local"].metrics["score"] += 1.0
    assert Results.of(results.env_info, results.instances).env_info.score_header == "with penalty"


def test_a_green_edge_subclass_with_its_own_info_inherits_no_ratio_that_it_lacks():
    model = GreenEdge.model._replace(Info=Info)
    kind = type("Plain", (GreenEdge,), {"model": model, "main_metrics": ()})
    assert kind.from_arguments({}).ratios == kind.drawn_with == {}
