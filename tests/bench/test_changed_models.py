"""Changed models and plain systems on the command line, in studies and in training."""

import json
import sys

import gymnasium
import numpy as np
import pytest

import mec_agents
import mec_bench
from helpers import ROOT, run_command
from mec_agents import training
from study_helpers import ENV, SLOTS, run, scores, study, write

EXAMPLE = (ROOT / "docs/examples/sensors.py").read_text()
CHANNEL = "def gain(rng, slots, shape):\n    return rng.exponential(1e-9, (slots, *shape))\n"
CHAIN = {"process": "markov", "values": [0, 1], "transitions": [[0.8, 0.2], [0.5, 0.5]]}
DEAR = [1e-6, 3e-6]


def gain(rng, slots, shape):
    return rng.exponential(1e-9, (slots, *shape))


def greedy_scores(**arguments):
    result = mec_bench.compare(ENV, ["greedy"], seeds=2, slots=SLOTS, bound=False, **arguments)
    return result.episodes["greedy"].metrics["score"].tolist()


def test_multi_server_takes_every_change_from_set(tmp_path):
    write(tmp_path, CHANNEL, "channel.py")
    write(tmp_path, "price\n1e-6\n3e-6\n", "price.csv")
    settings = [
        "traffic.gain=channel:gain",
        "traffic.price=price.csv",
        *(f"traffic.task.{option}={value}" for option, value in CHAIN.items()),
        "instance.task_bits=[500, 600, 700, 800, 900]",
        "extra_cost.used_j=500",
    ]
    words = ["compare", ENV, "--agents", "greedy", "--seeds", 2, "--slots", SLOTS, "--out", "out"]
    done = run_command(*words, *(f"--set={one}" for one in settings), cwd=tmp_path)
    assert "with extra cost" in done.stdout and "no bound" in " ".join(done.stdout.split())
    stored = json.loads((tmp_path / "out/compare.json").read_text())
    assert stored["agents"]["greedy"]["per_seed"] == greedy_scores(
        traffic={"gain": gain, "price": DEAR, "task": CHAIN},
        instance={"task_bits": [500, 600, 700, 800, 900]},
        extra_cost={"used_j": 500},
    )


@pytest.mark.filterwarnings("ignore:moved the earlier", "ignore:changed since")
def test_a_multi_server_study_varies_changes_and_notices_their_edited_files(tmp_path):
    folder, out = tmp_path / "study", tmp_path / "out"
    write(folder, CHANNEL, "channel.py")
    write(folder, "price\n1e-6\n3e-6\n", "price.csv")
    more = 'bound = true\nset.traffic = { gain = "channel:gain", price = "price.csv" }\n'
    path = study(folder, "greedy", more=more + "grid.extra_cost.used_j = [0, 500]")
    table = mec_bench.sweep(path, out, jobs=1)

    def expected(**traffic):
        both = {"gain": gain, "price": DEAR} | traffic
        return [s for w in (0, 500) for s in greedy_scores(traffic=both, extra_cost={"used_j": w})]

    assert scores(out, "greedy") == expected() and len(scores(out, "bound")) == 2
    assert "extra_cost.used_j" in " ".join(map(str, [*table.columns, *table.iloc[0]]))

    write(folder, "price\n1e-7\n", "price.csv")
    run(path, out)
    assert scores(out, "greedy") == expected(price=1e-7)
    write(folder, CHANNEL.replace("return", "return 0 *"), "channel.py")
    run(path, out)
    assert scores(out, "greedy") == expected(price=1e-7, gain=0)
    assert "channel" not in sys.modules


@pytest.mark.parametrize("guided", [False, True])
def test_a_multi_server_training_keeps_its_changes(tmp_path, guided):
    arguments = {
        "traffic": {"gain": gain, "task": CHAIN, "harvest": np.array([0, 1e-2])},
        "instance": {"task_bits": np.arange(500, 1000, 100)},
        "extra_cost": {"used_j": 50},
    }
    tuning = {"steps": 256, "num_envs": 8, "rollout": 8, "batch_size": 32}
    plan = training.plan(ENV, guided=guided, arguments=arguments, tuning=tuning, slots=SLOTS)
    done = training.train(plan, tmp_path)
    assert done.arguments["traffic"]["gain"] == "test_changed_models:gain"
    result = mec_bench.compare(ENV, [tmp_path], slots=SLOTS, **arguments)
    assert result.episodes[str(tmp_path)].metrics["score"].tolist() == done.scores


def test_a_multi_server_policy_sees_physical_values_as_it_learned_them():
    usual = gymnasium.make("MultiServer-v0")
    observation = usual.reset(seed=0)[0]
    harvest = usual.unwrapped.decode(observation).harvest
    # The first slot is the same, and the later ones give the harvest another coding.
    changed = gymnasium.make("MultiServer-v0", traffic={"harvest": [harvest, harvest + 0.01]})
    recoded = changed.reset(seed=0)[0]
    assert not np.allclose(recoded, observation, atol=0.01)
    folder = mec_agents.store.shipped(usual)["ppo"]
    own, other = mec_agents.load(folder, usual), mec_agents.load(folder, changed)
    np.testing.assert_allclose(other.predict(recoded)[0], own.predict(observation)[0], atol=1e-4)


def test_a_function_that_a_run_cannot_store_is_refused_before_training():
    with pytest.raises(ValueError, match='cannot be stored.*"module:function"'):
        training.plan(ENV, arguments={"traffic": {"gain": lambda *given: gain(*given)}})


def test_the_plain_sensors_train_in_a_study(tmp_path):
    write(tmp_path, EXAMPLE.replace("sensors:", "mine:").replace("-v0", "-v1"), "mine.py")
    more = 'bound = true\ntrain = [{ name = "ppo", steps = 2000 }]'
    run(study(tmp_path, "eager", env="mine:Sensors-v1", more=more), tmp_path / "out")
    own = mec_bench.compare("Sensors-v0", "eager", seeds=2, slots=SLOTS)
    assert scores(tmp_path / "out", "eager") == own.episodes["eager"].metrics["score"].tolist()
    assert (np.less(scores(tmp_path / "out", "ppo"), scores(tmp_path / "out", "bound"))).all()


def test_a_beaten_bound_is_told_everywhere_and_gives_no_gap(tmp_path):
    source = EXAMPLE.replace("sensors:", "low:").replace("-v0", "-v1")
    write(tmp_path, source.replace("return np.minimum(", "return 0.5 * np.minimum("), "low.py")
    words = "compare", "low:Sensors-v1", "--seeds", 2, "--slots", SLOTS, "--json"
    done = run_command(*words, cwd=tmp_path, expect=1)
    agent = json.loads(done.stdout)["agents"]["eager"]
    assert agent["beats_bound"] is True and agent["gap"] is None
    assert "eager BEATS THE BOUND on 2 of 2 seeds" in done.stderr

    path = study(tmp_path, "eager", env="low:Sensors-v1", more="bound = true")
    done = run_command("sweep", path, "--out", "out", "--jobs", 1, cwd=tmp_path, expect=1)
    assert "BEATS THE BOUND" in done.stderr
    assert "BEATS THE BOUND" in (tmp_path / "out/report.html").read_text()
    tables = (tmp_path / "out/tables.tex").read_text()
    assert "BEATS THE BOUND" in tables and "Gap to the bound" not in tables
