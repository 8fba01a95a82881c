import json
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats
from typer.testing import CliRunner

import mec_bench
import mec_gym
from helpers import BUILT_IN, ROOT, run_command
from mec_bench.agents.names import split_names
from mec_bench.assignments import assignments
from mec_bench.cli import main as cli
from mec_bench.cli.main import app
from mec_bench.speed import measure, measure_training
from mec_gym.core.registry import system_class

ENV = "MultiServer-v0"
MINE = """
import numpy as np

class Drop:
    def predict(self, observation):
        print("thinking")
        return np.tile([0, 0, 0, 0, 1], 5)

class Breaks:
    def __init__(self, env, at=3):
        self.left, self.shape = at, env.action_space.shape

    def predict(self, observation, state=None, **others):
        self.left -= 1
        return np.zeros(self.shape) + 1 // (self.left + 1), None
"""


def test_json_csv_and_picture(tmp_path):
    words = (
        "--agents",
        "lyapunov:V=1e-6,greedy",
        "--seeds",
        4,
        "--slots",
        50,
        "--set",
        "num_devices=3",
    )
    printed = json.loads(run_command("compare", ENV, *words, "--json", "--out", tmp_path).stdout)
    assert printed == json.loads((tmp_path / "compare.json").read_text())
    assert list(printed) == ["env", "sense", "slots", "seeds", "bound", "agents"]
    assert printed["seeds"] == [0, 1, 2, 3] and list(printed["agents"]) == [
        "lyapunov:V=1e-6",
        "greedy",
    ]
    greedy = printed["agents"]["greedy"]
    assert list(greedy) == ["objective", "score", "ci", "gap", "per_seed", "metrics"]
    assert greedy["ci"] == pytest.approx(
        stats.ttest_1samp(greedy["per_seed"], 0).confidence_interval()
    )
    assert greedy["gap"] == pytest.approx(greedy["score"] / printed["bound"] - 1)
    rows = pd.read_csv(tmp_path / "compare.csv").query("agent == 'greedy' and metric == 'score'")
    assert rows.value.tolist() == pytest.approx(greedy["per_seed"])
    assert np.asarray(Image.open(tmp_path / "compare.png")).std() > 0


def test_a_failing_agent_is_named_and_the_others_are_kept(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    agents = "mine:Breaks:at=7,mine:Drop,greedy"
    done = run_command(
        "compare", ENV, "--agents", agents, "--slots", 20, "--json", cwd=tmp_path, expect=1
    )
    assert "agent mine:Breaks:at=7, seed 0, slot 7: ZeroDivisionError" in done.stderr
    assert 'mine.py", line 15, in predict\n    return np.zeros' in done.stderr
    kept = json.loads(done.stdout)["agents"]
    assert list(kept) == ["mine:Drop", "greedy"] and kept["mine:Drop"]["metrics"]["used_j"] == 0


def test_an_error_while_importing_an_agent_has_its_line(monkeypatch, capsys, tmp_path):
    (tmp_path / "never_loads.py").write_text("first = 1\nsecond = undefined\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "argv", ["mec-gym", "compare", ENV, "--agents", "never_loads:A"])
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert 'never_loads.py", line 2, in <module>\n    second' in capsys.readouterr().err


def test_the_frame_is_tidy_and_differences_are_paired():
    result = mec_bench.compare(
        ENV, {"mine": "greedy", "paper": "lyapunov"}, seeds=[3, 9, 4], slots=80
    )
    scores = result.frame.query("metric == 'score'").pivot(
        index="seed", columns="agent", values="value"
    )
    assert list(scores) == ["bound", "mine", "paper"] and list(scores.index) == [3, 4, 9]
    expected = stats.ttest_rel(scores.mine, scores.paper).confidence_interval()
    assert result.difference("mine", "paper")[1:] == pytest.approx(expected)
    assert (
        mec_bench.compare(ENV, "greedy", seeds=1, slots=5).to_json()["agents"]["greedy"]["ci"]
        is None
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare MultiServer-v1", "did you mean 'MultiServer-v0'"),
        (f"compare {ENV} --agents gredy", "did you mean 'greedy'"),
        (f"compare {ENV} --agents lyapunov:v=1", "did you mean 'V'"),
        (f"compare {ENV} --agents runs/none", "no such run folder"),
        (f"compare {ENV} --agents nowhere:Agent", "nowhere"),
        (f"compare {ENV} --agents greedy,greedy", "different names"),
        (f"compare {ENV} --set num_device=2", "did you mean 'num_devices'"),
        (f"compare {ENV} --set num_devices", "NAME=VALUE"),
        (f"compare {ENV} --set harvest=none.csv", "none.csv"),
        (f"compare {ENV} --scenario solr", "did you mean 'solar'"),
        (f"compare {ENV} --seeds 0", "seeds"),
        (f"compare {ENV} --jobs 0", "jobs"),
        (f"speed {ENV} --beside nowhere", "nowhere is none"),
        (f"compare {ENV} --slots 99999999", "with the bound"),
        (f"compare {ENV} --slots 0", "slots"),
        (f"compare {ENV} --out {__file__}", "cannot write"),
        (f"train {ENV} --algo a3c --out run", "unknown algorithm"),
        ("train GreenEdge-v0 --algo dqn --out run", "add --guided"),
        ("train IoTFog-v0 --algo dqn --out run", "add --guided"),
        (f"compare {ENV} --agents greedy:wrappers=Forcast", "did you mean 'Forecast'"),
        (f"compare {ENV} --agents greedy:wrappers=Forecast(slots)", "plain values"),
        (f"compare {ENV} --agents greedy:wrappers=Forecast(**{{}})", "plain values"),
        (f"compare {ENV} --jobs 2 --in-process", "either --jobs"),
        (f"compare {ENV} --agents greedy:wrappers=nowhere.Wrapper", "nowhere"),
        (rf"compare {ENV} --agents C:\runs\model.zip", r"C:\runs\model.zip: there is no such"),
        (f"compare {ENV} --agents C:/runs/ppo", "C:/runs/ppo: there is no such"),
        (f"train {ENV} --steps 0 --out run", "steps"),
        (f"train {ENV} --slots 0 --out run", "slots"),
        (f"train {ENV} --slots -1 --out run", "slots"),
        (f"compare {ENV} --seeds {10**20}", "seeds"),
        (f"render {ENV} --out run.png", ".gif"),
        (f"render {ENV} --seed -1 --out run.gif", "seed"),
        (f"render {ENV} --slots 0 --out run.gif", "slots"),
        ("report nowhere", "no such folder"),
        ("sweep none.toml --out out", "none.toml"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(words, message, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["mec-gym", *words.split()])
    with pytest.raises(SystemExit) as caught:
        cli.main()
    printed = capsys.readouterr()
    assert caught.value.code == 2 and not printed.out and not list(tmp_path.iterdir())
    assert printed.err.count("\n") == 1 and message in printed.err


def test_settings_and_agent_lists_are_read_as_typed():
    typed = [
        "a=1,2",
        "b=[1, 2]",
        "c=None",
        "price=p.csv",
        "price.where.Name=N.Y.C.",
        "price.span=0,.8",
    ]
    price = {"path": "p.csv", "where": {"Name": "N.Y.C."}, "span": [0, 0.8]}
    assert assignments(typed) == {"a": [1, 2], "b": [1, 2], "c": None, "price": price}
    assert split_names("a:V=2,seed=1, b,runs/x=1") == ["a:V=2:seed=1", "b", "runs/x=1"]


def test_list_render_and_a_system_from_outside(tmp_path):
    listed = run_command("list").stdout
    assert all(word in listed for word in [*BUILT_IN, "jtoes-opt", "solar", "wind", "outage"])
    run_command("render", ENV, "--agent", "greedy", "--slots", 3, "--out", tmp_path / "run.gif")
    assert Image.open(tmp_path / "run.gif").n_frames == 3
    table = run_command(
        "compare",
        "sensors:Sensors-v0",
        "--agents",
        "eager",
        "--slots",
        9,
        cwd=ROOT / "docs/examples",
    ).stdout
    assert "eager" in table and "bound" in table


def test_version_and_the_list_of_one_env():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"mec-gym {mec_gym.__version__}\n"
    shown = CliRunner().invoke(app, ["list", ENV]).stdout
    assert all(name in shown for name in system_class(ENV).config_class.model_fields)
    assert "lyapunov" in shown and "solar" in shown and "GreenEdge" not in shown
    with pytest.raises(ValueError, match="did you mean 'MultiServer-v0'"):
        CliRunner().invoke(app, ["list", "Multiserver"], catch_exceptions=False)


def test_speed_reports_each_figure_beside_a_baseline(monkeypatch):
    monkeypatch.setattr("mec_bench.speed.measurement._ROUND_S", 1e-4)
    figures = {figure.name: figure for figure in measure(ENV, False, lambda *_: None)}
    assert len(figures) == 18 and all(0 < figure.ratio < np.inf for figure in figures.values())
    assert figures["memory over a million steps"].met and figures["memory at 10 × num_devices"].met


def test_speed_splits_a_training_step_into_parts_that_add_up(monkeypatch):
    monkeypatch.setattr("mec_bench.speed.training._ROUNDS", 1)
    ppo, ppo_set, *parts = measure_training(ENV, lambda *_: None)
    assert ppo.baseline == ppo_set.baseline > 0 and len(parts) == 4
    assert sum(one.measured for one in parts) == pytest.approx(1e6 / ppo_set.measured)
