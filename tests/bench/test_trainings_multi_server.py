"""Several trainings are one method, whose interval covers the trainings and the seeds."""

import shutil

import gymnasium
import numpy as np
import pandas as pd
import pytest
import scipy

import mec_bench
from mec_agents import training
from mec_agents.run import CURVE_SEEDS
from mec_baselines.core.rollout import Episodes
from mec_bench.agents.names import named_agents
from mec_bench.api.load import redraw
from mec_bench.store.manifest_file import read_results
from mec_bench.store.trainings import mean_of, method_of, with_ratios
from study_helpers import ENV, SLOTS, run, study

MODELS = ["greedy", "random", "lyapunov"]


def t_half(values):
    low, high = scipy.stats.t.interval(0.95, len(values) - 1, scale=scipy.stats.sem(values))
    return (high - low) / 2


def two_way_half(table):
    return np.hypot(t_half(table.mean(0)), t_half(table.mean(1)))


def made_up(**tables):
    rows = range(len(next(iter(tables.values()))))
    return method_of({k: Episodes({n: t[k] for n, t in tables.items()}, {}, [], 0.0) for k in rows})


@pytest.mark.parametrize(("of_trainings", "of_seeds"), [(3.0, 0.3), (1.0, 1.0), (0.0, 1.0)])
def test_the_interval_covers_the_true_mean(of_trainings, of_seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(600):
        table = of_trainings * rng.normal(size=(3, 1)) + of_seeds * rng.normal(size=8)
        found = mean_of(made_up(score=table + 0.2 * rng.normal(size=(3, 8))))
        covered.append(found.low < 0.0 < found.high)
    assert 0.93 < np.mean(covered) < 0.995


def test_a_mean_per_task_weights_each_training_by_its_tasks():
    method = made_up(
        delay_s=np.array([[1.0, 1.0], [5.0, np.nan]]), tasks=np.array([[3, 3], [2, 0]])
    )
    assert with_ratios(method, {"delay_s": "tasks"}).mean("delay_s") == (6 * 1 + 2 * 5) / 8


def test_a_list_of_models_is_one_row_that_reads_back(tmp_path):
    options = {"seeds": 4, "slots": SLOTS}
    apart = mec_bench.compare(ENV, MODELS, **options)
    table = np.array([one.metrics["score"] for one in apart.episodes.values()])
    joined = mec_bench.compare(ENV, f"greedy,mine=[{','.join(MODELS)}]", **options)
    entry, half = joined.to_json()["agents"]["mine"], two_way_half(table)
    assert list(joined.episodes) == ["greedy", "mine"] and "3 trainings" in str(joined)
    assert entry["per_training"] == pytest.approx(table.mean(1))
    assert entry["ci"] == pytest.approx([table.mean() - half, table.mean() + half])
    mean, _, high = joined.difference("mine", "greedy")
    assert high - mean == pytest.approx(two_way_half(table - table[0]))
    joined.save(tmp_path)
    frame = mec_bench.load(tmp_path).query("agent == 'mine' and metric == 'score'")
    np.testing.assert_array_equal(
        frame.pivot(index="training", columns="seed", values="value"), table
    )
    assert next(redraw(tmp_path))[1] == [joined.table()]


def test_a_method_with_a_failed_training_has_no_row():
    class Broken:
        def predict(self, observation):
            raise RuntimeError("no weights")

    result = mec_bench.compare(
        ENV, {"mine": ["greedy", Broken()]}, seeds=2, slots=SLOTS, bound=False
    )
    assert not result.episodes and "no weights" in result.errors["mine"]


def test_names_of_methods():
    named = named_agents("dpp:V=2,limits=[1,2],ppo=[a.zip,b.zip:wrappers=Forecast(6,0.1)],one=[c]")
    assert named.trainings == {"ppo": [0, 1]}
    assert dict(named.agents) == {
        "dpp:V=2:limits=[1,2]": "dpp:V=2:limits=[1,2]",
        "ppo #0": "a.zip",
        "ppo #1": "b.zip:wrappers=Forecast(6,0.1)",
        "one": "c",
    }
    for models in ([], ["a.zip", "./a.zip"]):
        with pytest.raises(ValueError, match="list each of its trained models once"):
            named_agents({"ppo": models})
    with pytest.raises(ValueError, match="different names"):
        mec_bench.compare(ENV, "greedy,greedy=[random,lyapunov]")


def test_run_folders_from_one_seed_are_not_several_trainings(tmp_path):
    tuning = {"steps": 512, "num_envs": 8, "batch_size": 64}
    for name, seed in (("a", 0), ("again", 0), ("b", 1)):
        training.train(training.plan(ENV, seed=seed, slots=SLOTS, tuning=tuning), tmp_path / name)
    a, again, b = (tmp_path / name for name in ("a", "again", "b"))
    result = mec_bench.compare(ENV, {"mine": [a, b]}, seeds=2, slots=SLOTS, bound=False)
    assert "2 trainings" in str(result)
    with pytest.raises(ValueError, match="again have the same weights"):
        mec_bench.compare(ENV, {"mine": [a, b, again]})
    with pytest.raises(ValueError, match="same weights"):
        mec_bench.benchmark({"mine": [a, again]}, envs=ENV, tracks="paper")
    with pytest.raises(ValueError, match="same weights"):
        run(study(tmp_path, "mine=[a,again]"), tmp_path / "out")


def test_copies_of_a_model_are_not_several_trainings(tmp_path):
    from stable_baselines3 import PPO

    first, second = (PPO("MlpPolicy", gymnasium.make(ENV), seed=seed) for seed in (0, 1))
    first.save(saved := tmp_path / "first.zip")
    result = mec_bench.compare(ENV, {"mine": [saved, second]}, seeds=2, slots=SLOTS, bound=False)
    assert "2 trainings" in str(result)
    for copy in (first, first.policy, shutil.copy(saved, tmp_path / "copy.zip")):
        with pytest.raises(ValueError, match="same weights"):
            mec_bench.compare(ENV, {"mine": [saved, copy]})


def test_the_benchmark_widens_its_interval_by_the_trainings():
    agents = {"mine": MODELS, **{name: name for name in MODELS}}
    found = mec_bench.benchmark(agents, envs=ENV, tracks="field").to_json()["aggregate"]
    own, scores = found["mine"]["overall"], [found[name]["overall"]["score"] for name in MODELS]
    assert own["score"] == pytest.approx(np.mean(scores))
    assert t_half(scores) < own["high"] - own["score"] < 1.1 * t_half(scores)


def test_a_study_trains_each_seed_and_draws_their_convergence(tmp_path):
    train = "train = [{ seed = [2, 5], steps = 1024, hyper = { num_envs = 8, batch_size = 64 } }]"
    more = f'scenario = "field"\nset.traffic.harvest.days = "test"\n{train}'
    path, out = study(tmp_path, "greedy", more=more), tmp_path / "out"
    mec_bench.sweep(path, out)
    frame = mec_bench.load(out).query("agent == 'ppo' and metric == 'score'")
    table = frame.pivot(index="training", columns="seed", values="value")
    assert table.index.tolist() == [2, 5] and table.iloc[0].tolist() != table.iloc[1].tolist()
    summary = pd.read_csv(out / "summary.csv").set_index("agent")
    assert summary.index.tolist() == ["greedy", "ppo"]
    assert (summary.high - summary.score)["ppo"] == pytest.approx(two_way_half(table.to_numpy()))
    assert (out / "figures/01-study-training.pdf").exists()
    steps, scores, levels = next(read_results(out)).convergence
    logs = [pd.read_csv(log).score.tolist() for log in out.glob("runs/*/progress.csv")]
    np.testing.assert_allclose(sorted(scores["ppo"].tolist()), sorted(logs))
    assert steps["ppo"][[0, -1]].tolist() == [0, 1024]
    # The baseline's line is on the curves' own episodes, which keep to the training days.
    days = {"scenario": "field", "traffic": {"harvest": {"days": "training"}}}
    same = mec_bench.compare(ENV, ["greedy"], seeds=CURVE_SEEDS, slots=SLOTS, bound=False, **days)
    assert levels == {"greedy": pytest.approx(same.episodes["greedy"].mean("score"))}


@pytest.mark.parametrize(("table", "cause"), [("seed = [1, 1]", "once"), ("seed = []", "seed")])
def test_bad_training_seeds_are_refused(tmp_path, table, cause):
    with pytest.raises(ValueError, match=cause):
        run(study(tmp_path, "greedy", more=f"train = [{{ {table} }}]"), tmp_path / "out")
