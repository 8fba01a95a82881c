"""Sweeps on a Dask cluster that the tests start on this machine."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import mec_bench
from helpers import COMMAND, POSIX_ONLY, ROOT, wait_for
from study_helpers import (
    DROP,
    LOCAL,
    agent_source,
    cell_times,
    edit_unseen,
    scores,
    scores_of,
    study,
    write,
)

pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.filterwarnings("ignore::UserWarning")]

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
SLOW = agent_source(LOCAL, before="__import__('time').sleep(0.004)")


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, meeting = folder, [], folder / "scheduler.json"
        folder.mkdir()
        self.scheduler = self.start(
            DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", meeting
        )
        wait_for(lambda: meeting.exists() and meeting.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(meeting.read_text())["address"]

    def start(self, *words, cwd=None, log=os.devnull, **variables):
        with open(log, "w") as file:
            options = {"cwd": cwd or self.folder, "stdout": file, "stderr": file}
            process = subprocess.Popen(list(map(str, words)), env=os.environ | variables, **options)
        self.processes.append(process)
        return process

    def add_worker(self, nanny="--no-nanny", **variables):
        words = "worker", self.address, *LOOPBACK, nanny, "--nthreads", 1
        return self.start(DASK, *words, **variables)

    def sweep(self, path):
        """With a relative --out. What it prints goes to a file `log` beside the study."""
        words = "sweep", path.name, "--out", "out", "--scheduler", self.address
        return self.start(*COMMAND, *words, cwd=path.parent, log=path.with_name("log"))


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path / "cluster")
    yield started
    for process in started.processes:
        with suppress(psutil.NoSuchProcess):
            for one in [process, *psutil.Process(process.pid).children(recursive=True)]:
                one.kill()
        process.wait()


def test_it_says_that_it_waits_and_outlives_a_killed_worker(cluster, tmp_path):
    write(tmp_path, SLOW, "slow.py")
    process, out = cluster.sweep(study(tmp_path, "slow:A", seeds=40)), tmp_path / "out"
    wait_for(lambda: "has no workers" in (tmp_path / "log").read_text(), process)
    first, _ = cluster.add_worker(), cluster.add_worker()
    wait_for(lambda: len(cell_times(out)) > 8, process)
    first.kill()
    assert len(cell_times(out)) < 40
    assert process.wait(120) == 0 and scores(out) == scores_of(LOCAL, 40)


@POSIX_ONLY
def test_a_ctrl_c_that_is_meant_for_a_dask_worker_fails_no_cell(cluster, tmp_path):
    interrupts = "import os, signal; os.kill(os.getpid(), signal.SIGINT)"
    write(tmp_path, agent_source(LOCAL, before=interrupts), "mine.py")
    cluster.add_worker()
    assert cluster.sweep(study(tmp_path, "mine:A")).wait(120) == 0
    assert scores(tmp_path / "out") == scores_of(LOCAL)


def test_a_standing_cluster_runs_new_code_and_trains_into_the_callers_folder(
    cluster, tmp_path, monkeypatch
):
    cluster.add_worker("--nanny")  # Such a worker is a daemon process.
    monkeypatch.chdir(tmp_path)
    module = write(tmp_path, agent_source(LOCAL), "mine.py")
    mec_bench.sweep(study(tmp_path, "mine:A"), "out", scheduler=cluster.address)
    assert scores("out") == scores_of(LOCAL)
    edit_unseen(module, f"[{LOCAL}]", f"[{DROP}]")
    write(tmp_path, agent_source(LOCAL, before="__import__('os')._exit(1)"), "dies.py")
    path = study(tmp_path, "dies:A", "mine:A", more='train = [{ algo = "tuned" }]')
    with pytest.raises(RuntimeError, match="5 computed, 0 reused, 2 failed.*agent dies:A"):
        mec_bench.sweep(path, "out", scheduler=cluster.address)
    assert scores("out", "mine:A") == scores_of(DROP)
    assert list(tmp_path.glob("out/runs/*/run.json")) and not (cluster.folder / "out").exists()


def test_a_late_worker_with_other_code_is_refused(cluster, tmp_path):
    shutil.copytree(ROOT / "baselines/mec_baselines", tmp_path / "other/mec_baselines")
    edit_unseen(
        tmp_path / "other/mec_baselines/core/rollout.py", "(sums) / slots", "(sums) * slots"
    )
    process = cluster.sweep(study(tmp_path, "greedy"))
    wait_for(lambda: "has no workers" in (tmp_path / "log").read_text(), process)
    cluster.add_worker(PYTHONPATH=str(tmp_path / "other"))
    assert process.wait(120) == 1 and not cell_times(tmp_path / "out")
    log = (tmp_path / "log").read_text()
    assert "the worker tcp://127.0.0.1" in log and "has other mec-gym code" in log


def test_a_lost_scheduler_gives_one_line_and_a_report(cluster, tmp_path):
    cluster.add_worker()
    write(tmp_path, SLOW, "slow.py")
    process = cluster.sweep(study(tmp_path, "greedy", "slow:A", seeds=40))
    wait_for(lambda: len(cell_times(tmp_path / "out")) > 50, process)
    cluster.scheduler.kill()
    assert process.wait(60) == 1
    log, report = (tmp_path / "log").read_text(), (tmp_path / "out/report.html").read_text()
    assert "Traceback" not in log and log.count("error:") == 1 and "was lost" in log
    assert f"{len(cell_times(tmp_path / 'out'))} computed, 0 reused, 0 failed, " in log
    assert "not computed yet" in report and len(scores(tmp_path / "out", "greedy")) == 40


def test_the_manuals_commands_name_the_address_of_their_dashboard():
    lines = (ROOT / "docs/studies.md").read_text().replace("\\\n", "").splitlines()
    commands = [line for line in lines if line.startswith(("dask ", "srun dask "))]
    assert commands and all("--dashboard-address 127.0.0.1:" in line for line in commands)
