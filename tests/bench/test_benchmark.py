"""The benchmark's tasks, its scores, and the figures that ship with it."""

import importlib
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mec_agents
import mec_bench
from helpers import ROOT, WITH_LEARNED, backups, contents, run_command
from mec_agents.tuned import Tuned
from mec_baselines.core.rollout import Episodes
from mec_baselines.core.tuning import FIRST_TUNING_SEED
from mec_bench.api.benchmark import run_entries
from mec_bench.api.load import redraw
from mec_bench.execute.workers import Workers
from mec_bench.ranking import reference, scoring
from mec_bench.ranking.plan import Entries, reference_agents
from mec_bench.ranking.reference import REFERENCE
from mec_bench.ranking.standings import Standings, TaskScores
from mec_bench.ranking.tasks import TRACKS, benchmark_tasks
from mec_gym.core.batch import episode_traffic
from mec_gym.traffic.sites import TURBINE, yields
from study_helpers import made_up_results, write

ENV = "MultiServer-v0"
SHIPPED = reference.read_shipped(1)
OWN = """
from mec_baselines import make_baseline

def A(env):
    print("this must not spoil the JSON")
    assert env.unwrapped.config.num_devices == 5, "too many devices"
    return make_baseline("greedy", env)
"""


def standings(*tasks):
    """From each task's track and its figures for the paper's agent, an agent and the bound."""
    trial, outcomes = benchmark_tasks(1, [ENV])[0], []
    for track, *values in tasks:
        scores = zip(("paper", "a", "bound"), values, strict=True)
        agents = {name: Episodes({"score": np.full(2, one)}, {}, [], 0.0) for name, one in scores}
        outcomes.append(TaskScores(trial._replace(track=track), made_up_results({}, agents)))
    return Standings(1, ["a"], outcomes)


def test_a_score_runs_from_the_paper_to_the_bound_and_tracks_weigh_the_same():
    result = standings(
        ("paper", 10, 10, 5), ("shift", 10, 5, 5), ("shift", 10, 11, 8), ("shift", 10, 30, 9.95)
    )
    assert [one.score("a") for one in result.tasks[:3]] == [0, 100, -50]
    assert [one.counts for one in result.tasks] == [True, True, True, False]
    scores = {name: one.score for name, one in result.aggregates("a").items()}
    assert scores == {"paper": 0, "shift": 25, "overall": 12.5}
    assert scoring.score(scoring.Sample(*np.array([[4.0], [1.0], [5.0]]))) == 75


def test_an_agent_past_the_bound_gets_an_alarm_and_no_score():
    result = standings(("paper", 10, 4, 5), ("field", 10, 6, 5))
    assert result.aggregates("a")["overall"] is None and result.aggregates("a")["field"].score == 80
    assert "BEATS THE BOUND" in result.failures()[0] and "BEATS THE BOUND" in repr(result)


def test_the_interval_agrees_with_scipys_bootstrap():
    paper = np.random.default_rng(1).uniform(8, 12, 13)
    sample = scoring.Sample(paper - np.random.default_rng(2).uniform(0, 3, 13), paper, paper / 2)
    found = stats.bootstrap(
        sample,
        lambda agent, paper, best: 100 * (agent - paper).sum() / (best - paper).sum(),
        paired=True,
        vectorized=False,
        method="percentile",
        random_state=0,
    ).confidence_interval
    # A second copy of a task brings no new episodes, so it must not narrow the interval.
    assert scoring.aggregate({"one": [sample, sample]})[1:] == pytest.approx(tuple(found), abs=0.7)


def test_multi_servers_episodes_are_the_years_test_fortnights_one_by_one():
    (trial,) = benchmark_tasks(1, [ENV], ["field"])
    system, wind = trial.task.vector(1).system, yields("greensboro")[:, TURBINE]
    assert max(trial.seeds) < FIRST_TUNING_SEED
    for number, seed in enumerate(trial.seeds):
        harvest = system.slot.view(episode_traffic(system, seed, trial.task.slots)).harvest
        first = 336 * (2 * number + 1)
        np.testing.assert_allclose(harvest[:, 3], 2e-6 * wind[first : first + 336])


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_the_shipped_figures_are_whole_and_are_those_of_this_code(name):
    """If this fails after a change, run benchmarks/leaderboard.py."""
    own = benchmark_tasks(1, [name])
    assert {trial.track for trial in own} == set(TRACKS)
    for trial in own:
        assert tuple(SHIPPED[trial.name].figures) == REFERENCE
        assert SHIPPED[trial.name].holds_for(trial)
    field = own[1]._replace(seeds=own[1].seeds[5:6])
    figures = SHIPPED[field.name].figures
    agents = reference_agents(field, ["learned", "mpc", "bound"])
    with Workers(0) as workers:
        (results,) = run_entries([Entries(field, agents)], workers)
    for entry in agents:
        assert results.scores(entry) == pytest.approx([figures[entry].per_seed[5]], rel=3e-3), entry


def test_the_docs_show_the_shipped_figures(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    result = mec_bench.benchmark()
    tables = dict(importlib.import_module("leaderboard").tables(result))
    assert not result.failures() and tables["leaderboard"] in (ROOT / "README.md").read_text(
        "utf-8"
    )
    assert all(
        table in (ROOT / "docs/benchmark.md").read_text("utf-8") for table in tables.values()
    )


def test_in_multi_server_the_stress_script_measures_the_same_lead_as_the_benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script, (trial,) = importlib.import_module("stress_leads"), benchmark_tasks(1, [ENV], ["field"])
    constants = np.array([4.5, -3.5, 0.6])
    rule = {"rule": lambda env: Tuned(env.unwrapped.system, constants)}
    (outcome,) = mec_bench.benchmark(rule, envs=ENV, tracks="field").tasks
    expected = script.percent(outcome.results.lead("learned", "rule"))
    monkeypatch.setattr(script, "_FORTNIGHTS", 2)
    with Workers(0) as workers:
        assert script.rows([trial], [constants], workers)[0][1] == expected
    other = script.on_other_days(trial)
    assert other.task.arguments["traffic"]["harvest"]["days"] == "training"
    assert not set(other.seeds) & set(trial.seeds)


def test_in_multi_server_a_users_agent_gets_the_score_of_the_same_shipped_one():
    mine = {"mine": lambda env: mec_agents.load("learned", env)}
    result = mec_bench.benchmark(mine, envs=ENV, tracks="field").to_json()
    assert result["aggregate"]["mine"]["field"] == pytest.approx(
        result["aggregate"]["learned"]["field"], abs=0.5
    )


def test_in_multi_server_a_failure_keeps_the_other_tasks_and_withholds_its_aggregates(tmp_path):
    words = "benchmark", "--agents", "greedy,tuned,mine:A", "--envs", ENV, "--tracks", "field,shift"
    (tmp_path / "mine.py").write_text(OWN)
    done = run_command(*words, "--json", cwd=tmp_path, expect=1)
    result = json.loads(done.stdout)
    assert f"{ENV}/triple: agent mine:A" in done.stderr and "too many devices" in done.stderr
    mine, greedy = result["aggregate"]["mine:A"], result["aggregate"]["greedy"]
    assert mine["field"] == greedy["field"] and mine["shift"] is mine["overall"] is None
    assert greedy["shift"]["low"] < greedy["shift"]["score"] < greedy["shift"]["high"]
    assert list(result["aggregate"]) == ["ppo-set", "tuned", "mpc", "learned", "greedy", "mine:A"]


def test_in_multi_server_other_traffic_makes_it_compute_the_reference(monkeypatch):
    (trial,) = benchmark_tasks(1, [ENV], ["field"])
    moved = [1.001 * value for value in SHIPPED[trial.name].fingerprint]
    stale = {trial.name: SHIPPED[trial.name].model_copy(update={"fingerprint": moved})}
    monkeypatch.setattr(reference, "read_shipped", lambda version: stale)
    quick = {
        "paper": "local",
        "ppo-set": "local",
        "tuned": "offload",
        "mpc": "greedy",
        "learned": "random",
        "bound": None,
    }
    monkeypatch.setattr(
        "mec_bench.ranking.plan.reference_agents", lambda task, names: {n: quick[n] for n in names}
    )
    with pytest.warns(UserWarning) as caught:
        (outcome,) = mec_bench.benchmark(envs=ENV, tracks="field").tasks
    assert "other traffic" in str(caught[0].message)
    greedy = mec_bench.compare(
        ENV, ["greedy"], seeds=trial.seeds, slots=336, **trial.task.arguments
    )
    assert (
        outcome.results.scores("mpc").tolist() == greedy.to_json()["agents"]["greedy"]["per_seed"]
    )


def test_in_multi_server_a_folder_holds_the_standings_and_resumes(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    words = "benchmark", "--agents", "greedy,mine:A", "--envs", ENV, "--tracks", "field", "--json"
    alone = json.loads(run_command(*words, "--in-process", cwd=tmp_path).stdout)

    def stored(*flags):
        done = run_command(*words, "--out", "out", "--jobs", 2, *flags, cwd=tmp_path)
        assert json.loads(done.stdout) == alone == json.loads((out / "benchmark.json").read_text())
        return done.stderr

    out = tmp_path / "out"
    assert "26 cells: 26 computed, 0 reused" in stored()
    assert "0 computed, 26 reused" in stored("--resume") and not backups(out)
    next(out.glob("cells/*.json")).unlink()
    assert "13 computed, 13 reused" in stored("--resume")
    assert "--resume would have reused 13 cells" in stored()

    scores = mec_bench.load(out).query("metric == 'score'").groupby("agent").value.apply(list)
    agents = alone["tasks"][f"{ENV}/field"]["agents"]
    assert scores.to_dict() == {name: one["per_seed"] for name, one in agents.items()}
    written = contents(out)
    (out / "report.html").unlink()
    ((_, (_, leaderboard)),) = redraw(out)
    assert contents(out) == written and "mine:A" in [row[0] for row in leaderboard.rows]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"agents": "gredy"}, "did you mean 'greedy'"),
        ({"agents": {"paper": "greedy"}}, "different names"),
        ({"agents": "greedy,greedy"}, "different names"),
        ({"envs": "MultiServer"}, "did you mean 'MultiServer-v0'"),
        ({"tracks": "feild"}, "did you mean 'field'"),
        ({"resume": True}, "give --out too"),
        ({"version": 99}, "no version 99"),
    ],
)
def test_bad_input_for_multi_server_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        mec_bench.benchmark(**{"envs": ENV, "tracks": "paper"} | options)


def test_in_multi_server_a_folder_does_not_change_which_code_plays(tmp_path):
    write(tmp_path, OWN.replace('"greedy"', "NAME") + 'NAME = "greedy"', "mine.py")
    script = (
        "import json, mec_bench, mine\nmine.NAME = 'lyapunov'\n"
        f"runs = [mec_bench.benchmark('mine:A', envs='{ENV}', tracks='paper', out=out)"
        " for out in (None, 'out')]\n"
        "print(json.dumps([one.to_json() for one in runs]))"
    )
    done = subprocess.run(
        [sys.executable, write(tmp_path, script, "script.py")],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    plain, stored = json.loads(done.stdout.splitlines()[-1])
    assert plain == stored and "cannot be reused" in done.stderr
    # The stored scores are not those of the module on disk, so the command must not take them.
    words = "--agents", "mine:A", "--envs", ENV, "--tracks", "paper", "--out", "out", "--resume"
    assert " 0 reused" in run_command("benchmark", *words, cwd=tmp_path).stdout

    (tmp_path / "out/cells").rename(tmp_path / "lost")
    ((_, (tasks, _)),) = redraw(tmp_path / "out")
    assert "not computed yet" in tasks.rows[0]
