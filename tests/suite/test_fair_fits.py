"""A fit reaches its optimum on rows that are not scored, and gains are over the strongest fit."""

import json

import gymnasium
import numpy as np
import pandas as pd
import pytest

import mec_agents
import mec_bench
from helpers import BUILT_IN, run_command
from mec_agents import training
from mec_baselines import make_baseline
from mec_baselines.core import fitting, suite
from mec_baselines.core.fit_cache import _key
from mec_baselines.core.fitting import Free, Search, best_constants
from mec_baselines.core.tuning import for_many_trials, loss, tuning_means, without_scored_rows
from mec_bench.report.comparison_folder import redraw_comparison
from mec_gym.core.batch import episode_traffic
from mec_gym.core.registry import episode_slots, system_class

ENV = "MultiServer-v0"
HARVEST = np.random.default_rng(0).uniform(0, 4e-6, 500)


@pytest.mark.parametrize("optimum", [(1e5, 1.0), (1e-4, 3e3), (2.0, 0.5)])
def test_a_range_whose_optimum_lies_at_its_edge_is_widened(optimum, monkeypatch):
    system = system_class(ENV).from_arguments({})

    def bowl(system, constants, episodes, slots):
        return {"score": np.sum(np.log10(np.divide([*constants.values()], optimum)) ** 2)}

    monkeypatch.setattr(fitting, "tuning_means", bowl)
    search, start = Search((Free("a", 0.01, 100), Free("b", 0.01, 100)), 10), {"a": 1.0, "b": 1.0}
    found = best_constants(system, search, start, start, lambda constants: constants, 10)
    assert [*found.values()] == pytest.approx(optimum, rel=0.2)


def test_multi_servers_cache_tells_stamps_and_shapes_apart():
    def key(**arguments):
        return _key(system_class(ENV).from_arguments(arguments), {})

    def stamped(start, step):
        return pd.Series(HARVEST[:96], pd.date_range(f"2024-01-01 {start}", periods=96, freq=step))

    tables = [stamped("00:00", "1h"), stamped("12:00", "1h"), stamped("00:00", "15min")]
    keys = [key(traffic={"harvest": one}) for one in tables] + [key(harvest=one) for one in tables]
    keys += [key(traffic={"harvest": HARVEST.reshape(shape)}) for shape in (-1, (-1, 5))]
    assert len(set(keys)) == len(keys) and key(traffic={"harvest": tables[0].copy()}) == keys[0]


def test_multi_servers_cache_tells_apart_files_that_differ_in_stamps_or_shape(tmp_path):
    keys = set()
    for step in ("1h", "2h"):
        index = pd.date_range("2024-01-01", periods=48, freq=step, name="time")
        pd.Series(HARVEST[:48], index, name="j").to_csv(path := tmp_path / "harvest.csv")
        keys.add(_key(system_class(ENV).from_arguments({"traffic": {"harvest": str(path)}}), {}))
    for shape in (-1, (-1, 5)):
        np.save(path := tmp_path / "harvest.npy", HARVEST.reshape(shape))
        keys.add(_key(system_class(ENV).from_arguments({"traffic": {"harvest": str(path)}}), {}))
    assert len(keys) == 4


def test_multi_server_is_tuned_on_whole_days_after_the_scored_rows():
    system = system_class(ENV).from_arguments({"traffic": {"harvest": HARVEST}})
    tuning, starts = without_scored_rows(system, 100), set()
    for seed in range(12):
        rows = tuning.slot.view(episode_traffic(tuning, seed, 100)).harvest[:, 0]
        starts.add(first := HARVEST.tolist().index(rows[0]))
        assert rows.tolist() == HARVEST[first : first + 100].tolist()
    assert starts == {120, 240, 360}


@pytest.mark.parametrize("agent", ["lyapunov:fit=true", "tuned"])
def test_no_multi_server_trial_meets_a_scored_row(agent, short_searches, monkeypatch):
    met = set()

    def watched(system, *others):
        for key in range(8):
            met.update(next(system.replaced["harvest"].blocks([key], 96))[0, :96, 0])
        return tuning_means(system, *others)

    monkeypatch.setattr(fitting, "tuning_means", watched)
    monkeypatch.setattr("mec_agents.tuned.tuning_means", watched)
    mec_bench.compare(ENV, [agent], seeds=1, slots=96, bound=False, traffic={"harvest": HARVEST})
    assert met == set(HARVEST[96:480])


@pytest.mark.parametrize(
    ("arguments", "is_in_sample"),
    [
        ({}, False),
        ({"traffic": {"harvest": HARVEST}}, False),
        ({"traffic": {"harvest": HARVEST[:50]}}, True),
        ({"traffic": {"harvest": [2e-6]}}, False),
        ({"harvest": HARVEST.tolist()}, True),
        ({"scenario": "field"}, True),
        ({"scenario": "field", "traffic": {"harvest": {"days": "test"}}}, False),
    ],
)
def test_a_multi_server_fit_on_the_scored_data_is_marked(arguments, is_in_sample, short_searches):
    agents = ["lyapunov:fit=true", "tuned", "lyapunov"]
    result = mec_bench.compare(ENV, agents, seeds=2, slots=40, bound=False, **arguments)
    marked = {row[0] for row in result.table().rows if "in-sample" in row[-1]}
    assert marked == set(agents[:2] if is_in_sample else ())
    assert marked == {name for name, one in result.to_json()["agents"].items() if "caveats" in one}


def test_every_multi_server_table_keeps_the_mark(tmp_path, short_searches):
    arguments = {"traffic": {"harvest": HARVEST[:30].tolist()}}
    mec_bench.compare(ENV, "lyapunov:fit=true", seeds=2, slots=30, **arguments).save(tmp_path / "c")
    assert "in-sample" in run_command("report", tmp_path / "c").stdout
    study = f'env = "{ENV}"\nagents = ["lyapunov:fit=true"]\nslots = 30\nseeds = 2\n'
    (tmp_path / "s.toml").write_text(study + f"set.traffic.harvest = {HARVEST[:30].tolist()}")
    mec_bench.sweep(tmp_path / "s.toml", tmp_path / "s")
    for name in ("report.html", "tables.tex", "summary.csv"):
        assert "in-sample" in (tmp_path / "s" / name).read_text("utf-8"), name
    training.train(
        training.plan(ENV, algo="tuned", slots=30, arguments=arguments), tmp_path / "run"
    )
    for values, marks in ((HARVEST[:30], 1), (HARVEST[30:60], 0)):
        env = gymnasium.make(ENV, max_episode_steps=30, traffic={"harvest": values})
        assert len(mec_agents.load(tmp_path / "run", env).caveats) == marks


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_default_or_named_scenario_waits_for_a_fit(name, monkeypatch):
    monkeypatch.setattr(suite, "fit", lambda *_: pytest.fail("run benchmarks/ship_fits.py"))
    system = system_class(name)
    for scenario in ["default", *system.scenarios]:
        env = gymnasium.make(name, scenario=scenario)
        for agent in [
            *suite.lyapunov_names(env.unwrapped.system),
            *["dpp"] * (scenario == "default"),
        ]:
            assert make_baseline(agent, env, fit=True).fitted


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_shipped_constants_beat_the_defaults_on_this_codes_tuning_episodes(name):
    """If this fails after a change, run benchmarks/ship_fits.py."""
    env = gymnasium.make(name, scenario="field")
    system, slots = env.unwrapped.system, min(episode_slots(name), 5000)
    agent = suite.lyapunov_names(system)[0]
    episodes = fitting.episodes_for(system, suite.suite_of(system).agents[agent].search, slots)
    played = for_many_trials(system, episodes, slots)
    fitted, default = (
        loss(system, tuning_means(played, make_baseline(agent, env, fit=fit), episodes, slots))
        for fit in (True, False)
    )
    assert fitted < default


def test_multi_servers_shipped_constants_are_those_of_the_search_and_serve_nothing_else():
    env = gymnasium.make(ENV, scenario="market")
    shipped = make_baseline("lyapunov", env, fit=True).fitted
    options = suite.suite_of(env.unwrapped.system).agents["lyapunov"].options(fit=True)
    assert suite.fit(env.unwrapped.system, "lyapunov", options, 500) == pytest.approx(shipped)
    for arguments in ({"max_episode_steps": 20}, {"drop_cost": 1}, {"instance_seed": 1}):
        other = gymnasium.make(ENV, scenario="market", **arguments)
        slots = other.spec.max_episode_steps
        assert suite.shipped_constants(other.unwrapped.system, "lyapunov", slots) is None


def test_multi_servers_default_comparison_shows_no_gain_from_the_start_up():
    printed = json.loads(run_command("compare", ENV, "--no-bound", "--json").stdout)
    scores = {name: one["score"] for name, one in printed["agents"].items()}
    assert next(iter(scores)) == "lyapunov:fit=true"
    assert scores["greedy"] / scores["lyapunov:fit=true"] == pytest.approx(1, abs=0.002)
    assert scores["greedy"] / scores["lyapunov"] == pytest.approx(0.83, abs=0.01)


def test_green_edges_differences_are_from_the_strongest_fitted_baseline(
    monkeypatch, short_searches
):
    """It is the reference also where it is not the first to be listed."""
    monkeypatch.setattr(fitting, "_MOST_EPISODES", 1)
    names = ["jtoes", "jtoes-offset"]
    monkeypatch.setattr(suite, "lyapunov_names", lambda system: names)
    result = mec_bench.compare("GreenEdge-v0", seeds=2, slots=60, bound=False)
    assert result.table().header[1] == "vs jtoes-offset:fit=true" and "jtoes" in result.episodes


@pytest.mark.parametrize(
    ("arguments", "agent", "is_in_sample"),
    [
        ({"scenario": "solar"}, "guided", True),
        ({"scenario": "solar"}, "learned", True),
        ({"scenario": "field"}, "learned", True),
        ({"scenario": "wind"}, "learned", False),
        ({"scenario": "field", "traffic": {"harvest": {"days": "test"}}}, "learned", False),
        ({"scenario": "field", "traffic": {"harvest": {"site": "sand-point"}}}, "learned", False),
    ],
)
def test_a_shipped_green_edge_agent_is_marked_on_weather_that_it_met(
    arguments, agent, is_in_sample
):
    caveats = mec_agents.load(agent, gymnasium.make("GreenEdge-v0", **arguments)).caveats
    assert caveats == (("in-sample: trained on the scored harvest",) if is_in_sample else ())


def test_an_iot_fog_comparison_from_before_a_main_metric_still_opens(tmp_path):
    mec_bench.compare("IoTFog-v0", "myopic", seeds=2, slots=3, bound=False).save(tmp_path)
    frame = pd.read_csv(tmp_path / "compare.csv").query(
        "metric not in ('drop_ratio', 'active_devices')"
    )
    frame.to_csv(tmp_path / "compare.csv", index=False)
    (tmp_path / "compare-curves.json").unlink()
    assert "fog_share" in redraw_comparison(tmp_path, "page.html").header
