"""A stored score is that of the code and the data that the study names now."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import mec_bench
from helpers import ROOT, backups, run_command
from mec_bench.plan.code_digests import users_code
from study_helpers import (
    DROP,
    ENV,
    LOCAL,
    OFFLOAD,
    SLOTS,
    agent_source,
    edit_unseen,
    run,
    scores,
    scores_of,
    study,
    write,
)

pytestmark = [pytest.mark.xdist_group("stale"), pytest.mark.filterwarnings("ignore::UserWarning")]


def test_the_oracle_tells_the_options_apart():
    assert len({tuple(scores_of(option)) for option in (LOCAL, OFFLOAD, DROP)}) == 3


def test_an_edited_module_runs_as_it_is_now(tmp_path, monkeypatch):
    module, out = write(tmp_path, agent_source(LOCAL), "a/edited.py"), tmp_path / "out"
    # This process holds the old module, and its bytecode is on disk.
    monkeypatch.syspath_prepend(module.parent)
    mec_bench.compare(ENV, "edited:A", seeds=1, slots=1, bound=False)
    path = study(module.parent, "edited:A", "greedy")
    run(path, out)
    assert scores(out, "edited:A") == scores_of(LOCAL)
    edit_unseen(module, f"[{LOCAL}]", f"[{DROP}]")
    with pytest.warns(UserWarning, match="changed since the last sweep: module edited"):
        assert str(run(path, out, resume=True)) == "4 cells: 2 computed, 2 reused, 0 failed"
    assert scores(out, "edited:A") == scores_of(DROP)
    assert scores(backups(out)[0], "edited:A") == scores_of(LOCAL)

    write(tmp_path, agent_source(OFFLOAD), "b/edited.py")
    run(study(tmp_path / "b", "edited:A"), out)
    assert scores(out) == scores_of(OFFLOAD)
    write(module.parent, "print('unrelated')", "plot.py")
    assert run(path, out, resume=True).computed == 0 and scores(out, "edited:A") == scores_of(DROP)


def test_the_key_follows_imports_of_every_form(tmp_path):
    files = {
        "pack/__init__.py": "from .inner.impl import A",
        "pack/inner/impl.py": "from .. import near\ndef late():\n    import far as other",
        "pack/near.py": "import json, pytest, missing_module\nfrom space.part import *",
        "space/part.py": "",
        "far.py": "from mec_gym import env_ids",
        "pack/unused.py": "",
    }
    for name, text in files.items():
        write(tmp_path, text, name)
    modules = "pack", "pack.inner.impl", "pack.near", "space.part", "far"
    code = users_code(("pack",), str(tmp_path))
    assert set(code) == {"pytest", *(f"module {name}" for name in modules)}
    assert code["pytest"] == pytest.__version__


@pytest.mark.parametrize(
    ("agent", "files"),
    [
        ("mine:A:path=choice.txt", {"mine.py": agent_source("int(open(self.path).read())")}),
        ("mine:A", {"mine.py": "from choice import A", "choice.py": agent_source(LOCAL)}),
    ],
    ids=["an option's file", "a re-export"],
)
def test_the_digests_guard_a_resumed_sweep(tmp_path, agent, files):
    files = {"choice.txt": str(LOCAL)} | files
    for name, text in files.items():
        write(tmp_path, text, f"a/{name}")
    path, out = study(tmp_path / "a", agent), tmp_path / "out"
    assert not run(path, out).errors and scores(out) == scores_of(LOCAL)
    assert run(path, out, resume=True).computed == 0
    edited = "choice.py" if "choice.py" in files else "choice.txt"
    edit_unseen(tmp_path / "a" / edited, str(LOCAL), str(DROP))
    assert run(path, out, resume=True).computed == 2 and scores(out) == scores_of(DROP)
    assert scores(backups(out)[0]) == scores_of(LOCAL)

    shutil.copytree(tmp_path / "a", tmp_path / "b")
    edit_unseen(tmp_path / "b" / edited, str(DROP), str(OFFLOAD))
    run(tmp_path / "b/study.toml", out, resume=True)
    assert scores(out) == scores_of(OFFLOAD)


UNSEEN_INPUTS = {
    "a variable": "int(__import__('os').environ['CHOICE'])",
    "SQLite": "next(__import__('sqlite3').connect('choice.db').execute('PRAGMA user_version'))[0]",
    "a memory map": "np.memmap('choice.bin', mode='r+')[0]",
    "a computed import": "__import__('choice').X",
}


@pytest.mark.parametrize("option", UNSEEN_INPUTS.values(), ids=UNSEEN_INPUTS)
def test_a_users_agent_is_computed_again_whatever_it_reads(tmp_path, monkeypatch, option):
    def sweep(choice, *flags):
        monkeypatch.setenv("CHOICE", str(choice))
        with closing(sqlite3.connect(tmp_path / "choice.db")) as database:
            database.execute(f"PRAGMA user_version = {choice}")
        (tmp_path / "choice.bin").write_bytes(bytes([choice]))
        write(tmp_path, f"X = {choice}", "choice.py")
        return run_command("sweep", "study.toml", "--out", "out", *flags, cwd=tmp_path)

    write(tmp_path, agent_source(option), "mine.py")
    out = study(tmp_path, "greedy", "mine:A").with_name("out")
    assert "--resume" not in sweep(LOCAL).stderr
    done = sweep(DROP)
    assert "4 cells: 2 computed, 2 reused" in done.stdout
    (line,) = [line for line in done.stderr.splitlines() if "--resume" in line]
    (backup,) = backups(out)
    assert "would have reused 2 cells" in line and backup.name in line
    assert scores(out, "mine:A") == scores_of(DROP) and scores(backup, "mine:A") == scores_of(LOCAL)
    assert "0 computed, 4 reused" in sweep(DROP, "--resume").stdout


def test_a_resumed_sweep_meets_no_cell_from_before_a_fresh_one(tmp_path, monkeypatch):
    write(tmp_path, agent_source(UNSEEN_INPUTS["a variable"]), "mine.py")
    out = tmp_path / "out"
    monkeypatch.setenv("CHOICE", str(LOCAL))
    run(study(tmp_path, "mine:A", seeds=3), out)
    run(study(tmp_path, "mine:A", seeds=2), out, resume=True)  # Only a cell now tells of seed 2.
    monkeypatch.setenv("CHOICE", str(DROP))
    run(study(tmp_path, "mine:A", seeds=1), out)
    assert run(path := study(tmp_path, "mine:A", seeds=3), out, resume=True).computed == 2
    assert scores(out) == scores_of(DROP, 3)
    assert run(path, backups(out)[1], resume=True).computed == 0  # A forgotten flag loses no work.


def test_a_training_in_a_users_system_is_kept_and_done_again(tmp_path):
    source = "from mec_gym import register\nfrom mec_gym.systems.multi_server import MultiServer\n"
    write(tmp_path, source + "register('Mine-v0', 'mine:MultiServer', slots=9)", "mine.py")
    more = "train = [{ algo = 'learned', steps = 100, hyper.pairs = 1 }]"
    path, out = (
        study(tmp_path, more=more + "\nset.num_devices = 2", env="mine:Mine-v0"),
        tmp_path / "out",
    )
    assert run(path, out).computed == 3 and run(path, out, resume=True).computed == 0
    with pytest.warns(UserWarning, match="would have reused 3 cells"):
        assert run(path, out).computed == 3
    assert list(backups(out)[0].glob("runs/*/policy.npz")) and list(out.glob("runs/*/policy.npz"))


def test_an_agents_own_log_is_no_input(tmp_path):
    log = "open(self.path, 'a').write('.'); open(self.path).read()"
    write(tmp_path, agent_source(LOCAL, before=log), "mine.py")
    write(tmp_path, "", "log.txt")
    assert not run(study(tmp_path, "mine:A:path=log.txt"), tmp_path / "out", jobs=2).errors
    assert len((tmp_path / "log.txt").read_text()) == 2 * SLOTS


def test_a_log_that_an_agent_never_closes_is_whole(tmp_path):
    source = agent_source(LOCAL, before="A.log.write('.')")
    write(tmp_path, source + "A.log = open(__file__ + '.log', 'a')\n", "mine.py")
    assert not run(study(tmp_path, "mine:A"), tmp_path / "out").errors
    assert len((tmp_path / "mine.py.log").read_text()) == 2 * SLOTS


def test_a_users_system_counts_with_the_constants_that_it_imports(tmp_path):
    source = (ROOT / "docs/examples/sensors.py").read_text().replace("sensors:", "tolls:")
    rule = "action.send[:] = 1"
    assert rule in source
    source = source.replace(rule, f"{rule} * SHARE * 2 - 1").replace("Sensors-v0", "Tolls-v0")
    write(tmp_path, source + "\nfrom shares import SHARE\n", "tolls.py")
    shares, out = write(tmp_path, "SHARE = 1.0", "shares.py"), tmp_path / "out"
    path = study(tmp_path, "eager", env="tolls:Tolls-v0")
    assert not run(path, out).errors and min(scores(out)) > 0
    edit_unseen(shares, "1.0", "0.0")
    assert run(path, out, resume=True).computed == 2 and scores(out) == pytest.approx(
        [0, 0], abs=1e-6
    )
    (tmp_path / "tolls.py").unlink()
    assert len(mec_bench.load(out)) and "tolls" not in sys.modules


@pytest.mark.parametrize("target", ["mine.py", "sun.csv", "sun2.csv"])
def test_a_change_during_the_sweep_fails_loudly_and_stores_nothing(tmp_path, target):
    """The agent has another process write to the file, as an editor would."""
    append = f"__import__('os').system('echo 7 >> {tmp_path / target}')"
    write(tmp_path, agent_source(LOCAL, before=append), "mine.py")
    write(tmp_path, "1\n2\n", "sun.csv")
    path, out = study(tmp_path, "greedy", "mine:A", more='set.harvest = "sun*.csv"'), tmp_path / "o"
    expected = r"2 computed, 0 reused, 2 failed.*agent mine:A, .*(module mine|sun2?\.csv) is not as"
    with pytest.raises(RuntimeError, match=expected):
        mec_bench.sweep(path, out)
    assert set(mec_bench.load(out).agent) == {"greedy"}
    assert "is not as it was when the sweep began" in (out / "report.html").read_text()


def test_this_packages_code_counts_within_one_version(tmp_path):
    sources = "mec_gym", "baselines/mec_baselines", "agents/mec_agents", "benchmarks/mec_bench"
    for source in sources:
        shutil.copytree(ROOT / source, tmp_path / "copy" / source.split("/")[-1])
    path, out = study(tmp_path, "local"), tmp_path / "out"
    run(path, out)
    before = scores(out)

    def sweep():
        command = [sys.executable, "-m", "mec_bench", "sweep", path, "--out", out, "--jobs", "1"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "copy")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    with (tmp_path / "copy/mec_bench/report/charts.py").open("a") as file:
        file.write("# This only draws.\n")
    assert "0 computed, 2 reused" in sweep()
    rollout = tmp_path / "copy/mec_baselines/core/rollout.py"
    rollout.write_bytes(rollout.read_bytes().replace(b"(sums) / slots", b"(sums) * (slots)"))
    assert "2 computed, 0 reused" in sweep()
    assert scores(out) == pytest.approx([score * SLOTS**2 for score in before])


def test_a_scripts_own_class_runs_and_is_never_reused(tmp_path):
    study(tmp_path, "__main__:A", "greedy")
    script = agent_source("OPTION") + (
        "import mec_bench\n"
        f"for OPTION in ({LOCAL}, {DROP}):\n"
        "    frame = mec_bench.sweep('study.toml', 'out', resume=True)\n"
        "    frame = frame.query('metric == \"score\"')\n"
        "    print(frame.value.tolist()[:2])\n"
    )
    command = [sys.executable, write(tmp_path, script, "script.py")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == [str(scores_of(LOCAL)), str(scores_of(DROP))]
    assert "never reused" in done.stderr


def test_a_users_module_cannot_change_the_cells_of_a_built_in_agent(tmp_path):
    patch = "from mec_baselines.multi_server import SUITE\n"
    patch += 'SUITE.agents["greedy"] = SUITE.agents["offload"]\n'
    write(tmp_path, patch + agent_source(LOCAL), "mine.py")
    run(study(tmp_path, "mine:A", "greedy"), out := tmp_path / "out")
    true = mec_bench.compare(ENV, ["greedy", "offload"], seeds=2, slots=SLOTS).to_json()["agents"]
    assert scores(out, "greedy") == true["greedy"]["per_seed"] != true["offload"]["per_seed"]


EXTRACTOR = """
from stable_baselines3.common.torch_layers import FlattenExtractor

class Scaled(FlattenExtractor):
    def forward(self, observations):
        return +50 * observations
"""
SAVES_A_MODEL = f"""
import gymnasium, mec_gym, network, stable_baselines3 as sb3
options = {{"features_extractor_class": network.Scaled}}
sb3.PPO("MlpPolicy", gymnasium.make("{ENV}"), policy_kwargs=options, seed=0).save("model.zip")
"""


def test_the_key_of_a_saved_model_covers_the_module_of_its_network(tmp_path):
    module, out = write(tmp_path, EXTRACTOR, "network.py"), tmp_path / "out"
    subprocess.run(
        [sys.executable, write(tmp_path, SAVES_A_MODEL, "save.py")], cwd=tmp_path, check=True
    )
    run(path := study(tmp_path, "model.zip"), out)
    before = scores(out)
    edit_unseen(module, "+50", "-50")
    assert run(path, out, resume=True).computed == 2 and scores(out) != before


def test_a_backup_resumes_without_training_again(tmp_path):
    write(tmp_path, agent_source(LOCAL), "mine.py")
    more = "train = [{ steps = 100, hyper.rollout = 2, hyper.batch_size = 64 }]"
    path, out = study(tmp_path, "mine:A", more=more), tmp_path / "out"
    assert [run(path, out).computed for _ in range(2)] == [8, 5]
    assert run(path, backups(out)[0], resume=True).computed == 0
