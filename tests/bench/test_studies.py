import json
import re
import signal

import pandas as pd
import pytest
from scipy import stats

import mec_bench
from helpers import COMMAND, POSIX_ONLY, run_command, start, wait_for
from mec_bench.plan.study_file import read_study
from mec_bench.report.latex import as_latex
from mec_bench.report.table import Table
from study_helpers import cell_times, run, scores, write

STUDY = """
env = "MultiServer-v0"
agents = ["lyapunov", "greedy"]
seeds = 3
slots = 30
bound = true
grid.num_devices = [2, 3]
agent_grid.V = [1e-8, 1e-6]
"""
SLOW = 'env = "MultiServer-v0"\nagents = ["slow:Slow", "random"]\nseeds = 30\nslots = 10\n'
SLOW_AGENT = """
import os, pathlib, time

class Slow:
    def predict(self, observation):
        time.sleep(0.01)
        fuse = pathlib.Path(__file__).with_name("fuse")
        if fuse.exists():
            fuse.unlink(missing_ok=True)
            os._exit(1)
        return observation[:25]
"""

pytestmark = pytest.mark.xdist_group("studies")


def test_a_sweep_equals_compare_and_writes_every_form(tmp_path):
    frame = mec_bench.sweep(write(tmp_path, STUDY), out := tmp_path / "out")
    point = json.dumps({"num_devices": 3, "V": 1e-6})
    found = (
        frame[(frame.point == point) & (frame.metric == "score")].groupby("agent").value.apply(list)
    )
    direct = mec_bench.compare(
        "MultiServer-v0", "lyapunov:V=1e-6,greedy", seeds=3, slots=30, num_devices=3
    )
    assert found["lyapunov"] == pytest.approx(
        direct.episodes["lyapunov:V=1e-6"].metrics["score"], rel=1e-12
    )
    assert found["bound"] == pytest.approx(direct.bounds, rel=1e-12)
    row = pd.read_csv(out / "summary.csv").set_index(["point", "agent"]).loc[point, "greedy"]
    paired = row.difference, row.difference_low, row.difference_high
    assert paired == pytest.approx(direct.difference("greedy", "lyapunov:V=1e-6"))
    assert len(cell_times(out)) == 2 * 3 * (2 + 1 + 1)  # V changes neither greedy nor the bound.
    assert {path.suffix for path in out.glob("figures/*")} == {".png", ".pdf"}
    assert r"\toprule" in (out / "tables.tex").read_text()
    assert set(re.findall(r'(?:src|href)="(\w+)', (out / "report.html").read_text())) == {"data"}

    times, renamed = cell_times(out), write(tmp_path, STUDY + 'labels.agents.greedy = "GD"')
    with pytest.warns(UserWarning, match="moved"):
        pd.testing.assert_frame_equal(mec_bench.sweep(renamed, out), frame)
    assert cell_times(out) == times and " & GD & " in (out / "tables.tex").read_text()


def test_instances_have_their_own_seeds_and_are_the_samples(tmp_path):
    text = 'env = "sensors:Sensors-v0"\nagents = ["eager"]\ninstances = 3\nseeds = 2\nslots = 9\n'
    frame = mec_bench.sweep(write(tmp_path, text), tmp_path).query("metric == 'score'")
    assert frame.instance.tolist() == [0, 0, 1, 1, 2, 2] and frame.seed.tolist() == [*range(6)]
    direct = mec_bench.compare("Sensors-v0", "eager", seeds=[4, 5], slots=9, instance_seed=2)
    assert frame.value.tolist()[4:] == pytest.approx(direct.episodes["eager"].metrics["score"])
    expected = stats.ttest_1samp(frame.groupby("instance").value.mean(), 0).confidence_interval()
    row = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert (row.low, row.high) == pytest.approx(expected)


def test_a_cell_that_points_share_counts_once(tmp_path):
    text = (
        'env = "Sensors-v0"\nagents = ["eager"]\nslots = 9\n'
        "[[experiment]]\nseeds = 2\n[[experiment]]\nseeds = [1, 7]"
    )
    assert str(run(write(tmp_path, text), tmp_path)) == "3 cells: 3 computed, 0 reused, 0 failed"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files_read_the_same(tmp_path, encoding):
    text = STUDY + r"labels.agents = { greedy = 'ε-greedy', lyapunov.math = '$\theta$' }"
    plain = read_study(write(tmp_path, text))
    assert read_study(write(tmp_path, text.replace("\n", "\r\n"), encoding=encoding)) == plain


def test_keys_follow_contents_and_formats_are_checked(tmp_path):
    text, out = (
        'env = "MultiServer-v0"\nagents = ["greedy"]\nseeds = 2\nslots = 5\n',
        tmp_path / "out",
    )
    write(tmp_path, "sun\n1\n2\n", "a.csv"), write(tmp_path, "sun\n1\n2\n", "b.csv")
    assert run(write(tmp_path, text + 'set.harvest = "a.csv"'), out).computed == 2
    path = write(tmp_path, text + 'set.harvest = "b.csv"')
    assert run(path, out).computed == 0
    damaged = next(iter(cell_times(out)))
    damaged.write_text('{"form')
    assert run(path, out).computed == 1
    damaged.write_text('{"format": 2}')
    with pytest.raises(ValueError, match="format 2.*upgrade"):
        run(path, out)
    write(tmp_path, "sun\n1\n30\n", "b.csv")
    assert run(path, out).computed == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = 3", "did you mean 'seeds'"),
        ("seeds = 0", "key seeds"),
        ("grid.num_devices = [2, -1]", "num_devices"),
        ("grid.num_devices = 2", "key grid.num_devices"),
        ("agent_grid.W = [1]", "agent_grid.W"),
        ('agents = ["lyapunov:V=1"]\nagent_grid.V = [2]', "agent_grid.V: .* sets it itself"),
        ("grid.slot_s = [1]\nagent_grid.slot_s = [2]", "agent_grid.slot_s: an argument"),
        ('scenario = ["default", "field"]\nset.scenario = "field"', "key set.scenario"),
        ('agents = ["gredy"]', "greedy"),
        ('plots = [{ y = "scor" }]', "plots.y"),
        ("train = [{ step = 5 }]", "steps"),
        ('set.price = "none.csv"', "none.csv"),
        ('plots = [{ x = "V" }]', "plots.x"),
        ("instances = 0", "key instances"),
        ("instances = 2\ngrid.instance_seed = [1]", "instance_seed"),
        ('instances = 2\nagents = ["ppo"]', "no pretrained"),
        ("seeds = ", "line"),
        ('labels.agents.gredy = "GD"', "labels.agents: unknown agent 'gredy': did you mean"),
    ],
)
def test_the_whole_file_is_checked_first(tmp_path, line, message):
    text = (
        f'env = "MultiServer-v0"\n[[experiment]]\nname = "a"\n[[experiment]]\nname = "b"\n{line}\n'
    )
    with pytest.raises(ValueError, match=message):
        mec_bench.sweep(write(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_option_in_an_agents_name_is_held_against_the_grid(tmp_path):
    text = 'env = "MultiServer-v0"\nagents = ["lyapunov", "lyapunov:V=1e-6"]\nseeds = 1\n'
    text += "slots = 200\nagent_grid.V = [1e-8, 1e-6]"
    mec_bench.sweep(write(tmp_path, text), out := tmp_path / "out")
    patient, eager = scores(out, "lyapunov")
    assert patient != eager and scores(out, "lyapunov:V=1e-6") == [eager, eager]


def test_a_name_at_the_top_is_the_default_of_the_experiments(tmp_path):
    def names(tables):
        path = write(tmp_path, f'env = "MultiServer-v0"\nname = "Load"\n{tables}')
        return [one.name for one in read_study(path).experiments]

    assert names("") == ["Load"]
    assert names('[[experiment]]\n[[experiment]]\nname = "b"') == ["Load 1", "b"]


def test_training_cells_and_names_that_stay_plain_text(tmp_path):
    name = r"=1+<script>$\\x_{&%"
    text = f'title = "{name}"\nenv = "MultiServer-v0"\nagents = ["greedy"]\nseeds = 2\nslots = 9\n'
    text += (
        f'train = [{{ name = "{name}", steps = 100, hyper.rollout = 2, hyper.batch_size = 64 }}]\n'
    )
    text += 'plots = [{}, { kind = "running" }]'
    frame = mec_bench.sweep(write(tmp_path, text), out := tmp_path / "out")
    assert (
        set(frame.agent) == {"greedy", r"'=1+<script>$\x_{&%"}
        and len(list(out.glob("runs/*"))) == 1
    )
    assert "<script>" not in (out / "report.html").read_text()
    escaped = r"=1+\textless{}script\textgreater{}\$\textbackslash{}x\_\{\&\%"
    assert escaped in (out / "tables.tex").read_text()
    assert "{[}a{]}" in as_latex(Table("", ["[a]"], []))


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """A folder with a slow study, and its scores from an unbroken run."""
    folder = tmp_path_factory.mktemp("slow")
    write(folder, SLOW_AGENT, "slow.py")
    mec_bench.sweep(write(folder, SLOW), folder / "unbroken")
    return folder, scores(folder / "unbroken")


@POSIX_ONLY
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_broken_sweep_does_only_what_is_missing(slow, how, tmp_path):
    words = "sweep", slow[0] / "study.toml", "--out", tmp_path, "--jobs", 2
    process = start(*COMMAND, *words)
    wait_for(lambda: len(cell_times(tmp_path)) > 4, process)
    process.send_signal(getattr(signal, how))
    assert process.wait(30) != 0
    before = cell_times(tmp_path)
    assert len(before) < 60
    assert f"{60 - len(before)} computed" in run_command(*words[:-1], 1, "--resume").stdout
    assert before.items() <= cell_times(tmp_path).items() and scores(tmp_path) == slow[1]


def test_a_lost_local_worker_is_replaced(slow, tmp_path):
    (slow[0] / "fuse").touch()
    mec_bench.sweep(slow[0] / "study.toml", tmp_path, jobs=2)
    assert not (slow[0] / "fuse").exists() and scores(tmp_path) == slow[1]
