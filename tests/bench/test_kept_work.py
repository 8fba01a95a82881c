"""Neither a failure nor a reused folder loses finished work."""

import json
import shutil

import pytest

import mec_bench
import sensors
from helpers import ROOT, backups, contents, run_command
from study_helpers import ENV, LOCAL, agent_source, cell_times, run, scores, study, write

pytestmark = [pytest.mark.xdist_group("kept"), pytest.mark.filterwarnings("ignore::UserWarning")]


def test_another_study_and_the_users_files_are_moved_aside(tmp_path):
    out = tmp_path / "out"
    for name in ("results.csv", "notes.txt", "figures/01-mine.png", "study.jsonl"):
        write(out, f"my {name}", name)
    path = study(tmp_path, "greedy", more='title = "One"\nquick.seeds = 1')
    assert "moved" in run_command("sweep", path, "--out", out).stderr
    moved = {name: text for backup in backups(out) for name, text in contents(backup).items()}
    assert moved == {"results.csv": b"my results.csv", "study.jsonl": b"my study.jsonl"}
    count = len(backups(out))

    next(iter(cell_times(out))).unlink()
    mec_bench.sweep(path, out)
    assert len(backups(out)) == count, "the same study writes over its own files"
    full = contents(out)

    done = run_command("sweep", path, "--out", out, "--quick")
    backup = backups(out)[-1]
    assert str(backup) in done.stderr.replace("\n", "") and "(quick)" in done.stdout
    for name in ("report.html", "results.csv", "tables.tex", "figures/01-one-1.pdf"):
        assert (backup / name).read_bytes() == full[name]
    for name in ("report.html", "tables.tex"):
        assert "(quick)" in (out / name).read_text() and b"(quick)" not in full[name]
    assert mec_bench.load(out).attrs["quick"] and not mec_bench.load(backup).attrs["quick"]
    assert len(scores(out)) == 1 and len(scores(backup)) == 2
    assert (out / "notes.txt").exists() and (out / "figures/01-mine.png").exists()

    write(out, "edited by hand", "tables.tex")
    run_command("report", out)
    assert contents(backups(out)[-1]) == {"tables.tex": b"edited by hand"}


def test_a_comparison_replaces_no_other(tmp_path):
    def save(*agents):
        mec_bench.compare(ENV, agents, seeds=2, slots=9).save(tmp_path)

    class Exits:
        def predict(self, observation):
            raise SystemExit(0)

    save("greedy")
    save("greedy")
    good = contents(tmp_path)
    with pytest.warns(UserWarning, match="no agent finished"):
        save(Exits)
    assert contents(tmp_path) == good and not backups(tmp_path)
    with pytest.warns(UserWarning, match="moved the earlier .*compare.csv"):
        save("local", Exits)
    assert (backups(tmp_path)[0] / "compare.json").read_bytes() == good["compare.json"]
    assert "SystemExit" in json.loads((tmp_path / "compare.json").read_text())["errors"]["Exits"]


def test_render_moves_another_picture_aside(tmp_path):
    write(tmp_path, "mine", "run.gif")
    run_command("render", ENV, "--slots", 1, "--out", tmp_path / "run.gif")
    assert contents(backups(tmp_path)[0]) == {"run.gif": b"mine"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_agent_that_ends_its_process_fails_alone(tmp_path, jobs):
    endings = {"Dies": "__import__('os')._exit(0)", "Exits": "raise SystemExit(3)", "Good": ""}
    source = "".join(agent_source(LOCAL, name, before) for name, before in endings.items())
    write(tmp_path, source, "mine.py")
    agents = "mine:Dies", "greedy", "mine:Exits", "mine:Good"
    path = study(tmp_path, *agents, "lyapunov")
    done = run_command("sweep", path, "--out", tmp_path / "out", "--jobs", jobs, expect=1)
    assert "10 cells: 6 computed, 0 reused, 4 failed." in done.stdout
    report = (tmp_path / "out/report.html").read_text()
    for name, cause in (("mine:Dies", "ended with exit code 0"), ("mine:Exits", "SystemExit: 3")):
        (line,) = [line for line in done.stderr.splitlines() if name in line and "error:" in line]
        assert cause in line and "2 cells failed" in line
        assert f"<td>{name}</td><td>2</td>" in report and cause in report
    assert set(mec_bench.load(tmp_path / "out").agent) == {"greedy", "mine:Good", "lyapunov"}


@pytest.mark.parametrize("ending", ["import os; os._exit(0)", "raise SystemExit"])
def test_a_module_that_ends_its_import_is_named(tmp_path, ending):
    write(tmp_path, ending, "mine.py")
    with pytest.raises(ValueError, match="importing mine|cannot load agent mine:A"):
        run(study(tmp_path, "mine:A"), tmp_path / "out")


def test_a_failed_bound_keeps_the_agents(tmp_path, monkeypatch):
    monkeypatch.setattr(sensors.Sensors, "bound", lambda *_: 1 / 0)
    result = mec_bench.compare("Sensors-v0", "eager", seeds=2, slots=30)
    assert "ZeroDivisionError" in result.errors["bound"] and result.bound is None

    source = (ROOT / "docs/examples/sensors.py").read_text()
    write(tmp_path, source + "Sensors.bound = lambda *_: 1 / 0\n", "sensors.py")
    path = study(tmp_path, "eager", env="sensors:Sensors-v0", more="bound = true")
    with pytest.raises(RuntimeError, match="2 computed.*the bound, seed 0: ZeroDivisionError"):
        mec_bench.sweep(path, tmp_path / "out")
    assert scores(tmp_path / "out") == pytest.approx(result.frame.query("metric == 'score'").value)


def test_a_damaged_run_is_trained_again(tmp_path):
    more = "train = [{ algo = 'learned', steps = 100, hyper.pairs = 1 }]"
    path, out = study(tmp_path, "greedy", more=more), tmp_path / "out"
    run(path, out)
    before, (folder,) = scores(out), out.glob("runs/*")
    (folder / "policy.npz").write_bytes(b"damaged")
    assert str(run(path, out)) == "8 cells: 3 computed, 5 reused, 0 failed"
    assert (backups(out)[0] / "runs" / folder.name / "policy.npz").read_bytes() == b"damaged"
    shutil.rmtree(out / "runs")
    assert run(study(tmp_path, "greedy", seeds=3, more=more), out).computed == 5
    assert scores(out)[3:5] == before[2:]
