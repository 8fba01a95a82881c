"""`learned`: its memory, its training, and the shipped policies at other sizes and on real data."""

import json
import shutil
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import mec_agents
import mec_bench
from helpers import ROOT, WITH_LEARNED, contents, sized
from mec_agents import store, training
from mec_agents.learned.agent import Learned
from mec_agents.learned.lessons import lessons
from mec_agents.learned.memory import Memory
from mec_agents.learned.ranges import trained_ranges
from mec_agents.run import Run
from mec_baselines import baseline_names, multi_server
from mec_baselines.core.gauges import slots_per_hour
from mec_baselines.core.rollout import play

ENV = "MultiServer-v0"
PRICES = ROOT.parent / "shared/data/prices/nyiso_nyc_2017.csv"


def train(folder, steps=8000, resume=False, progress=None, arguments=None, **tuning):
    arguments = {"scenario": "field"} if arguments is None else arguments
    tuning = {"steps": steps, "pairs": 8} | tuning
    plan = training.plan(ENV, algo="learned", slots=72, arguments=arguments, tuning=tuning)
    return training.train(plan, folder, resume=resume, progress=progress)


def remembered(values):
    memory = Memory.blank(1, 1, 1, 1)
    for slot, value in enumerate(values):
        memory = memory.after(np.full((1, 1, 1), value), np.array([slot % 24.0]))
    return memory


def test_the_memory_finds_a_daily_cycle_and_trusts_no_independent_traffic():
    cycle = remembered(2 + np.cos(2 * np.pi * (np.arange(960) - 15) / 24))
    assert cycle.means[2].item() == pytest.approx(2, abs=0.05)
    assert cycle.cycles[0].item() == pytest.approx(0.5 * np.exp(-2j * np.pi * 15 / 24), abs=0.03)
    assert cycle.persistence().item() == 1
    assert remembered(np.random.default_rng(0).uniform(0, 2, 960)).persistence().item() == 0


def test_the_memory_tells_daily_sunlight_from_spells_that_last_days():
    hours = np.arange(960)
    sunlight, spells = np.maximum(np.sin(2 * np.pi * hours / 24), 0), hours // 72 % 2
    assert remembered(np.pi * sunlight).regularity().item() > 0.8
    assert remembered(2 * spells).regularity().item() < -0.6


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_the_shipped_policy_leads_the_paper_at_another_size_and_instance(name):
    size = {"GreenEdge-v0": 13, "EnergyBudget-v0": 60}.get(name, 4)
    arguments = {"scenario": "field", "instance_seed": 7, **sized(name, size)}
    paper = baseline_names(name)[0]
    result = mec_bench.compare(name, [paper, "learned"], seeds=2, slots=168, **arguments)
    sign = 1 if result.results.task.system.sense == "max" else -1
    assert not result.failures() and sign * result.difference("learned", paper)[0] > 0


@pytest.mark.skipif(not PRICES.exists(), reason="the real data folder is absent")
def test_green_edges_reference_case():
    case = {"scenario": "solar", "battery_capacity_j": 400}
    price = {"path": str(PRICES), "column": "LBMP"}
    result = mec_bench.compare("GreenEdge-v0", "learned", seeds=8, slots=336, price=price, **case)
    assert 925 <= result.bound < result.episodes["learned"].metrics["score"].mean() <= 1030


def test_in_green_edge_the_unit_of_money_changes_no_decision():
    def used(cents):
        price = {"values": [cents * one for one in (1, 1, 2, 4)], "scale": False}
        weights = {"cloud_fee_per_kb": 0.5 * cents, "latency_weight": 0}
        env = gymnasium.make("GreenEdge-v0", price=price, **weights)
        return play(env, mec_agents.load("learned", env), [0], 60).metrics["score"][0] / cents

    assert used(128) == pytest.approx(used(1), rel=5e-3)


def test_in_multi_server_a_batch_acts_as_single_envs_and_an_episode_start_forgets():
    env, envs = (gymnasium.make_vec(ENV, count, scenario="field") for count in (1, 2))
    agent = mec_agents.load("learned", envs)
    together = play(envs, agent, [3, 4], 80).metrics["score"]
    assert play(env, agent, [4], 80).metrics["score"][0] == together[1]
    observations, state = envs.reset(seed=0)[0], None
    fresh = agent.predict(observations)[1]
    for _ in range(5):
        state = agent.predict(observations, state)[1]
    kept = [part.copy() for part in state]
    mixed = agent.predict(observations, state, np.array([True, False]))[1]
    assert mixed.slots.ravel().tolist() == [1, 6]
    np.testing.assert_array_equal(mixed.means[:, 0], fresh.means[:, 0])
    np.testing.assert_equal(list(state), kept)
    with pytest.raises(ValueError, match="another number of envs"):
        agent.predict(observations[0], state)


def test_a_training_in_multi_server_learns_and_loads_at_any_size(tmp_path, monkeypatch):
    """It starts from a price at which few tasks run locally."""
    guide = multi_server.SUITE.guide
    poor = guide._replace(
        senses=lambda *given: guide.senses(*given)._replace(guess={"energy": 0.7})
    )
    monkeypatch.setattr(multi_server, "SUITE", multi_server.SUITE._replace(guide=poor))
    run = train(tmp_path, steps=25_000)
    first, *_, last = np.loadtxt(tmp_path / "progress.csv", delimiter=",", skiprows=1)[:, 3]
    assert last < 0.9 * first and run.steps_done >= 25_000
    field = {"scenario": "field", "traffic": {"harvest": {"days": "training"}}}
    result = mec_bench.compare(ENV, [tmp_path], slots=72, bound=False, **field)
    assert result.episodes[str(tmp_path)].metrics["score"].tolist() == run.scores
    assert not mec_bench.compare(ENV, [tmp_path], seeds=1, slots=5, num_devices=9).errors


def test_a_broken_training_in_multi_server_resumes_to_the_same_weights(tmp_path):
    def stop(done, total, score):
        if done > total / 2:
            raise KeyboardInterrupt

    whole, broken = tmp_path / "whole", tmp_path / "broken"
    train(whole)
    with pytest.raises(KeyboardInterrupt):
        train(broken, progress=stop)
    assert 0 < Run.read(broken).steps_done < 8000
    before = contents(broken)
    with pytest.raises(ValueError, match="hyperparameter noise differs"):
        train(broken, resume=True, noise=0.5)
    with pytest.raises(ValueError, match="mixture differs"):
        train(broken, resume=True, arguments={})
    assert contents(broken) == before
    train(broken, resume=True)
    np.testing.assert_equal(*(dict(np.load(one / "policy.npz")) for one in (whole, broken)))


def test_damaged_files_and_wrong_settings_in_multi_server_are_named(tmp_path):
    train(tmp_path, steps=1)
    for name in ("policy.npz", "checkpoint.npz"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    with pytest.raises(ValueError, match="policy.npz is not a readable policy"):
        mec_agents.load(tmp_path, gymnasium.make(ENV))
    with pytest.raises(ValueError, match="checkpoint.npz is not a readable checkpoint"):
        train(tmp_path, resume=True)
    for tuning in ({"gamma": 0.9}, {"pairs": 0}, {"pairs": 10**5, "units": 10**5}):
        with pytest.raises(ValueError, match="hyperparameter"):
            training.plan(ENV, algo="learned", tuning=tuning)


def test_a_guide_without_senses_is_named_in_multi_server(monkeypatch):
    blind = multi_server.SUITE.guide._replace(senses=None)
    monkeypatch.setattr(multi_server, "SUITE", multi_server.SUITE._replace(guide=blind))
    with pytest.raises(ValueError, match="Guide needs senses"):
        training.plan(ENV, algo="learned")


def test_the_command_trains_it_in_multi_server_without_torch(tmp_path):
    words = f"train {ENV} --algo learned --slots 9 --steps 1 --out".split() + [str(tmp_path)]
    code = (
        "import sys; sys.modules['torch'] = None; from mec_bench.cli.main import app;"
        f"app({words!r}, standalone_mode=False)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert (tmp_path / "learning.png").exists() and len(Run.read(tmp_path).scores) == 5


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_no_lesson_has_what_the_benchmark_tests_on(name):
    for lesson in lessons(name, {}, 336):
        config = lesson.system(0).config
        traffic = config.traffic or {}
        assert config.instance_seed >= 500_000 and not getattr(config, "harvest", None)
        assert traffic.get("price", {}).get("like") != "france-price"
        if "harvest" in traffic:
            assert traffic["harvest"]["days"] == "training"
            assert traffic["harvest"].get("site") != "sand-point"


def test_in_multi_server_a_folder_with_an_agents_name_needs_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(mec_agents.store.shipped(gymnasium.make(ENV))["ppo"], "learned")
    with pytest.warns(UserWarning, match="write ./learned for the one that you stored"):
        agents = ["learned", "./learned", "ppo"]
        result = mec_bench.compare(ENV, agents, seeds=2, slots=200, bound=False)
    assert result.difference("./learned", "ppo") == (0, 0, 0) != result.difference("learned", "ppo")
    with pytest.warns(UserWarning, match="learned is the built-in agent"):
        assert isinstance(mec_agents.load("learned", gymnasium.make(ENV)), Learned)


FIVE_MINUTES = {"path": "pvlib:703165TY.csv", "weather": "wind", "slots_per_sample": 12}


def test_its_memory_of_a_day_does_not_depend_on_the_length_of_a_slot():
    def after_a_week(slots_per_hour):
        memory = Memory.blank(1, 1, 1, 1)
        for slot in range(168 * slots_per_hour):
            hour = np.array([slot / slots_per_hour % 24])
            light = 1 + np.cos(np.pi * hour / 12) + (slot >= 144 * slots_per_hour)
            memory = memory.after(light[None, None], hour, slots_per_hour)
        return np.r_[memory.means.ravel(), np.abs(memory.cycles[0]).ravel()]

    np.testing.assert_allclose(after_a_week(12), after_a_week(1), rtol=0.04)


def test_single_devices_clock_is_known_from_a_series_or_from_a_given_hour():
    for arguments in ({"harvest": FIVE_MINUTES}, {"traffic": {"hour": np.arange(288) / 12}}):
        system = gymnasium.make("SingleDevice-v0", **arguments).unwrapped.system
        assert slots_per_hour(system) == 12


def test_at_five_minutes_a_slot_it_leads_in_single_device_and_is_marked():
    result = mec_bench.compare(
        "SingleDevice-v0", "lodco,learned", seeds=6, slots=4032, bound=False, harvest=FIVE_MINUTES
    )
    lodco, learned = result.episodes.values()
    assert learned.mean("score") < 0.8 * lodco.mean("score")
    assert "outside its training range: slot length" in repr(result)


@pytest.mark.parametrize(
    ("arguments", "outside"),
    [
        ({}, ""),
        ({"scenario": "field", "num_devices": 20, "instance_seed": 3}, ""),
        ({"harvest_j": [0, 400]}, "harvest_j"),
        ({"battery_capacity_j": 80}, "battery size"),
        ({"traffic": {"harvest": [400]}}, "mean harvest"),
        ({"scenario": "outage"}, "outage_probability"),
    ],
)
def test_green_edge_names_what_lies_outside_the_training(arguments, outside):
    agent = mec_agents.load("learned", gymnasium.make("GreenEdge-v0", **arguments))
    marks = [one for one in agent.caveats if not one.startswith("in-sample")]
    assert marks == ([f"outside its training range: {outside}"] if outside else [])


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_the_shipped_ranges_are_those_of_the_lessons(name):
    run = Run.read(store.shipped(gymnasium.make(name))["learned"])
    expected = trained_ranges(lessons(name, {}, run.slots))
    assert list(run.ranges) == list(expected)
    np.testing.assert_allclose([*run.ranges.values()], [*expected.values()], rtol=1e-4)


def test_a_single_device_run_that_counted_slots_keeps_doing_so(tmp_path):
    def score(change):
        source = store.shipped(envs)["learned"]
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
        record = json.loads((source / "run.json").read_text()) | {"format": 1} | change
        del record["counts_slots"], record["ranges"]
        (tmp_path / "run.json").write_text(json.dumps(record))
        return play(envs, mec_agents.load(tmp_path, envs), range(6), 4032).mean("score")

    envs = gymnasium.make_vec("SingleDevice-v0", 6, max_episode_steps=4032, harvest=FIVE_MINUTES)
    shipped = play(envs, mec_agents.load("learned", envs), range(6), 4032).mean("score")
    assert score({}) == shipped  # It was trained on hourly slots.
    assert score({"arguments": {"harvest": FIVE_MINUTES}}) > 1.3 * shipped
