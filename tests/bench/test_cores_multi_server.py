"""`compare` in worker processes, and in the calling one."""

import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import suppress

import numpy as np
import psutil
import pytest

import mec_bench
import sensors
from helpers import COMMAND, POSIX_ONLY, ROOT, heed_ctrl_c, run_command, wait_for
from mec_bench.agents.names import named_agents
from mec_bench.api.compare import run_comparison
from mec_bench.compiling import NOTICE
from mec_bench.execute.workers import Workers
from mec_bench.plan.comparison import ComparisonRequest, in_parallel_order, plan_comparison
from mec_bench.speed import waiting
from study_helpers import DROP, LOCAL, agent_source, write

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


def request(agents, seeds=3, bound=True):
    return ComparisonRequest(ENV, {}, named_agents(agents), seeds, 9, bound)


def test_the_command_gives_the_same_files_on_any_number_of_cores(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    words = "compare", ENV, "--agents", "lyapunov,mine:Drop,random:seed=3,ppo", "--slots", 60
    for jobs in (1, 3):
        options = "--seeds", 14, "--log", "--jobs", jobs, "--out", jobs
        run_command(*words, *options, cwd=tmp_path)
    for name in ("compare.csv", "compare-log.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()
    assert len(json.loads((tmp_path / "3/compare.json").read_text())["agents"]) == 4


class NotesItsProcess:
    def __init__(self, lock=None):
        self.lock, self.calls = lock, 0

    def predict(self, observation):
        self.calls += 1
        warnings.warn("from the agent", stacklevel=1)
        return np.tile(np.eye(5)[DROP], 5)

    def metrics(self):
        return {"process": os.getpid()}


def test_python_gives_the_same_results_in_workers_and_passes_their_warnings_on():
    def compared(jobs):
        agents = {"paper": "lyapunov", "sent": NotesItsProcess()}
        agents["kept"] = NotesItsProcess(threading.Lock())  # It cannot be pickled.
        with pytest.warns(UserWarning, match="from the agent"):
            result = mec_bench.compare(ENV, agents, seeds=[4, 9, 2], slots=40, jobs=jobs).to_json()
        processes = [result["agents"][name]["metrics"].pop("process") for name in ("sent", "kept")]
        return result, [one == os.getpid() for one in processes], agents["sent"].calls

    (alone, *here), (shared, *apart) = compared(0), compared(None)
    assert alone == shared and here == [[True, True], 120] and apart == [[False, True], 0]


def test_a_warning_reaches_the_caller_from_a_worker_alone():
    with pytest.warns(UserWarning, match="from the agent"):
        mec_bench.compare(ENV, [NotesItsProcess], seeds=1, slots=2, bound=False, jobs=1)


def test_the_command_works_alone_where_no_process_can_start(monkeypatch):
    def refuse():
        raise BlockingIOError(11, "Resource temporarily unavailable")

    monkeypatch.setattr("multiprocessing.process.BaseProcess.start", lambda process: refuse())
    with Workers(2, may_fork=True) as workers, pytest.warns(UserWarning, match="cannot start"):
        result = run_comparison(request("greedy", seeds=2), workers)
    assert result.to_json() == mec_bench.compare(ENV, "greedy", seeds=2, slots=9).to_json()


def test_a_systems_own_argument_jobs_is_not_taken_in_silence(register):
    class JobsConfig(sensors.Config):
        jobs: int = 1

    system = type("WithJobs", (sensors.Sensors,), {"config_class": JobsConfig})
    with pytest.raises(ValueError, match="jobs is compare's number of processes"):
        mec_bench.compare(register(system), jobs=3)


def test_jobs_start_from_both_ends_and_the_bound_fills_the_end():
    def order(bound):
        plan = plan_comparison(request("greedy,local,offload", bound=bound))
        return [(job.name, len(job.seeds)) for job in in_parallel_order(plan.jobs)]

    greedy, *others = order(bound=False)
    assert [greedy, *others] == [("greedy", 3), ("offload", 3), ("local", 3)]
    assert order(bound=True) == [greedy, ("bound", 2), *reversed(others), ("bound", 1)]


def test_the_bar_moves_to_its_end():
    shown = []
    with Workers(0) as workers:
        run_comparison(request("lyapunov,greedy"), workers, lambda *state: shown.append(state[1:]))
    assert shown == sorted(shown) and shown[0] == (0, 9) and shown[-1] == (9, 9)


def test_a_debugger_stops_in_an_agent_that_runs_in_process(tmp_path):
    write(tmp_path, agent_source(LOCAL, before="breakpoint()"), "mine.py")
    words = f"compare {ENV} --agents mine:A --seeds 1 --slots 1 --in-process".split()
    typed = "p observation.ndim + 41\ncontinue\n"
    done = subprocess.run(
        [*COMMAND, *words], cwd=tmp_path, input=typed, capture_output=True, text=True
    )
    assert done.returncode == 0 and "(Pdb) 42" in done.stderr and "mine:A" in done.stdout


def test_a_table_prints_on_a_console_without_its_signs():
    script = f"import mec_bench; print(mec_bench.compare('{ENV}', ['greedy'], slots=3))"
    script += f"; print(mec_bench.benchmark(envs='{ENV}', tracks='paper'))"
    for encoding in ("gbk", "ascii"):
        variables = os.environ | {"PYTHONIOENCODING": encoding}
        printed = subprocess.check_output([sys.executable, "-c", script], env=variables)
        assert b"greedy" in printed and b" us" in printed and b"?" not in printed
        printed = subprocess.check_output([*COMMAND, "list", "GreenEdge-v0"], env=variables)
        assert b"jtoes" in printed


@POSIX_ONLY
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

    def seconds(version, env_id, *agents):
        turns.append([set(one.split(",")) for one in agents])
        return [float(len(turns))] * 6

    monkeypatch.setattr(waiting._Version, "seconds", seconds)
    figures = waiting.measurements(ENV, ROOT, lambda *_: None)
    usual, under_traffic = turns[0]
    assert len(turns) == 4 and {"lyapunov", "ppo"} <= usual
    assert "lyapunov" in under_traffic and "ppo" not in under_traffic
    assert [(one.measured, one.baseline, one.met) for one in figures] == [(1.0, 2.0, True)] * 6
