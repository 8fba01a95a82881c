"""`compare` on several cores."""

import json
import os
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from functools import partial

import psutil
import pytest

from helpers import COMMAND, ROOT, heed_ctrl_c, run_command, wait_for
from mec_bench import crew
from mec_bench.compiling import NOTICE
from mec_bench.contest import Contest
from mec_bench.speed import waiting

ENV = "MultiServer-v0"
MINE = """
import os
import numpy as np

LOADED_IN = os.getpid()

class Drop:
    def predict(self, observation):
        assert os.getpid() == LOADED_IN
        return np.tile([0, 0, 0, 0, 1], 5)
"""


def test_the_command_gives_the_same_files_on_any_number_of_cores(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    words = "compare", ENV, "--agents", "lyapunov,mine:Drop,random:seed=3,ppo", "--slots", 60
    for jobs in (1, 3):
        options = "--seeds", 14, "--log", "--jobs", jobs, "--out", jobs
        run_command(*words, *options, cwd=tmp_path)
    for name in ("compare.csv", "compare-log.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()
    assert len(json.loads((tmp_path / "3/compare.json").read_text())["agents"]) == 4


def test_spawned_processes_do_all_the_work_and_move_the_bar_to_its_end(monkeypatch):
    contest = Contest(ENV, {"paper": "lyapunov", "rival": "greedy"}, [4, 9, 2], 40, True, {})
    alone, shown = contest.run().to_json(), []
    monkeypatch.setattr(crew, "_START_METHOD", "spawn")
    monkeypatch.setattr("mec_bench.contest_jobs.evaluate", None)  # Only in this process.
    monkeypatch.setattr("mec_baselines.bound", pytest.fail)
    assert contest.run(lambda *state: shown.append(state[1:]), 2).to_json() == alone
    assert shown == sorted(shown) and shown[-1] == (3 * 3 * 40, 3 * 3 * 40)


def warns(advance):
    warnings.warn("from a worker", stacklevel=1)
    return os.getpid()


def fails(advance):
    raise KeyError


def dies_elsewhere(home, real, *arguments):
    if os.getpid() != home:
        os._exit(9)
    return real(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="Only a fork has this module.")
def test_a_workers_warning_is_passed_on_and_its_error_leaves_the_job_out():
    with pytest.warns(UserWarning, match="from a worker"):
        results = crew.run_jobs([fails, warns], 2, lambda done: None)
    assert list(results) == [1] and results[1] != os.getpid()


def does_no_work_until(path, advance):
    wait_for(path.exists, seconds=60)


def notes_its_start(path, number, advance):
    with path.open("a") as file:
        file.write(f"{number} ")
    advance(1)


@pytest.mark.skipif(sys.platform != "linux", reason="Only a fork has this module.")
def test_jobs_start_from_the_end_while_an_earlier_one_prepares(tmp_path):
    jobs = [partial(notes_its_start, tmp_path / "starts", number) for number in range(1, 4)]
    release = partial(notes_its_start, tmp_path / "released", 0)
    waits = partial(does_no_work_until, tmp_path / "released")
    assert len(crew.run_jobs([waits, release, *jobs], 2, lambda done: None)) == 5
    crew.run_jobs(jobs, 1, lambda done: None)
    assert (tmp_path / "starts").read_text() == "3 2 1 1 2 3 "


def test_what_a_lost_process_leaves_is_computed_by_the_command_itself(monkeypatch):
    from mec_bench.contest_jobs import evaluate

    contest = Contest(ENV, "lyapunov,greedy", 3, 40, True, {})
    alone = contest.run().to_json()
    monkeypatch.setattr(
        "mec_bench.contest_jobs.evaluate", partial(dies_elsewhere, os.getpid(), evaluate)
    )
    assert contest.run(processes=2).to_json() == alone


@pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGINT to send.")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_the_workers_end_with_the_command(stop):
    words = f"compare {ENV} --agents greedy,local --no-bound --slots 10000000 --jobs 2".split()
    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen([*COMMAND, *words], **options) as process:
        command, workers = psutil.Process(process.pid), []
        try:
            wait_for(lambda: len(command.children()) >= 2, process)
            workers = command.children()
            wait_for(lambda: sum(one.cpu_times().user for one in workers) > 0.2, process)
            process.send_signal(getattr(signal, stop))
            # The pipe closes only once the workers have ended too.
            assert "Traceback" not in process.communicate(timeout=30)[1]
        finally:
            for one in [command, *workers]:
                with suppress(psutil.NoSuchProcess):
                    one.kill()


def test_the_terminal_is_told_once_of_compiling_in_any_process(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def notices(agents):
        words = "compare", ENV, "--agents", agents, "--no-bound", "--slots", 5, "--jobs", 2
        return run_command(*words).stderr.count(NOTICE)

    # The env is compiled by the command, and then `random` by a worker alone.
    assert [notices(agents) for agents in ("greedy", "greedy,random", "greedy,random")] == [1, 1, 0]


def test_the_wait_is_measured_in_turns_with_the_other_checkouts_agents(monkeypatch):
    turns = []

    def seconds(version, env_id, agents):
        turns.append(agents)
        return [float(len(turns))] * 4

    monkeypatch.setattr(waiting._Version, "seconds", seconds)
    figures = waiting.figures(ENV, ROOT, lambda *_: None)
    assert len(turns) == 4 and {"lyapunov", "ppo"} <= set(turns[0])
    assert [(one.measured, one.baseline, one.met) for one in figures] == [(1.0, 2.0, True)] * 4
