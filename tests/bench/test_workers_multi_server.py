"""A user's code in a worker process behaves as in a script, and fails alone."""

import ctypes
import json
import os
import signal
import subprocess
import sys

import h5py
import loky
import numpy as np
import pytest

import mec_bench
from helpers import COMMAND, POSIX_ONLY, heed_ctrl_c, run_command, wait_for
from mec_bench.compiling import NOTICE
from study_helpers import DROP, ENV, LOCAL, SLOTS, agent_source, scores_of, write

ENDINGS = {"Exits": "__import__('os')._exit(0)", "Crashes": "__import__('ctypes').string_at(0)"}


@pytest.mark.parametrize("flags", [["--jobs", 1], ["--jobs", 2]])
def test_an_agent_that_ends_its_process_fails_alone(tmp_path, flags):
    endings = ENDINGS | {"Good": ""}
    write(tmp_path, "".join(agent_source(LOCAL, *one) for one in endings.items()), "mine.py")
    words = "--agents", "mine:Exits,greedy,mine:Crashes,mine:Good", "--seeds", 2, "--slots", SLOTS
    done = run_command("compare", ENV, *words, "--json", *flags, cwd=tmp_path, expect=1)
    result = json.loads(done.stdout)
    assert list(result["agents"]) == ["greedy", "mine:Good"] and result["bound"] > 0
    assert result["agents"]["mine:Good"]["per_seed"] == scores_of(LOCAL)
    assert "agent mine:Exits, seeds [0, 1]: its process ended with exit code 0" in done.stderr
    assert list(result["errors"]) == ["mine:Exits", "mine:Crashes"]


def test_an_exit_in_the_calling_process_fails_that_agent_too(tmp_path):
    script = agent_source(LOCAL, before=ENDINGS["Exits"]) + (
        f"import mec_bench\nprint(mec_bench.compare('{ENV}', [A, 'greedy'], slots=3).errors)"
    )
    command = [sys.executable, write(tmp_path, script, "script.py")]
    assert "{'A': 'seed 0, slot 0: SystemExit: 0" in subprocess.check_output(command, text=True)


def test_a_module_that_ends_its_import_is_named(tmp_path):
    write(tmp_path, ENDINGS["Exits"], "mine.py")
    done = run_command("compare", ENV, "--agents", "mine:A", cwd=tmp_path, expect=2)
    assert "exit code 0 while importing mine" in done.stderr


KEEPS_FILES_OPEN = """
import atexit, h5py, logging.handlers, tempfile
A.scratch = tempfile.TemporaryDirectory(prefix="scratch", dir=".")
logger = logging.getLogger("mine")
logger.addHandler(logging.handlers.MemoryHandler(100, target=logging.FileHandler("buffered.txt")))
logger.warning("kept")
A.log, A.table = open("log.txt", "w"), h5py.File("table.h5", "w")
atexit.register(A.log.write, "!")
"""


def test_a_worker_closes_the_files_that_an_agent_leaves_open(tmp_path):
    before = "A.log.write('.'); A.table.attrs['slots'] = A.table.attrs.get('slots', 0) + 1"
    write(tmp_path, agent_source(LOCAL, before=before) + KEEPS_FILES_OPEN, "mine.py")
    words = "--agents", "mine:A", "--seeds", 1, "--slots", 3, "--jobs", 1
    done = run_command("compare", ENV, *words, cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 + (NOTICE in done.stderr), done.stderr  # The bar.
    assert (tmp_path / "buffered.txt").read_text() == "kept\n"
    assert not list(tmp_path.glob("scratch*"))
    assert (tmp_path / "log.txt").read_text() == "...!"
    assert h5py.File(tmp_path / "table.h5").attrs["slots"] == 3


def test_two_workers_draw_different_numbers_from_numpys_own_generator(tmp_path):
    source = agent_source(LOCAL, before="__import__('time').sleep(0.3)")
    write(tmp_path, source + "A.metrics = {'drawn': np.random.random()}\nB = A", "mine.py")
    words = "--agents", "mine:A,mine:B", "--seeds", 1, "--slots", 1, "--jobs", 2, "--json"
    agents = json.loads(run_command("compare", ENV, *words, cwd=tmp_path).stdout)["agents"]
    assert len({one["metrics"]["drawn"] for one in agents.values()}) == 2


FALLS_BACK = """
import warnings
warnings.filterwarnings("error", category=RuntimeWarning)
def choice():
    try:
        warnings.warn("no solution", RuntimeWarning)
    except RuntimeWarning:
        return {drop}
    return {local}
"""


def test_the_warning_filters_of_a_module_hold_in_every_job(tmp_path):
    source = FALLS_BACK.format(drop=DROP, local=LOCAL) + agent_source("choice()")
    write(tmp_path, source + "B = C = A", "mine.py")
    words = "--agents", "mine:A,mine:B,mine:C", "--seeds", 2, "--slots", SLOTS, "--jobs", 2
    result = json.loads(run_command("compare", ENV, *words, "--json", cwd=tmp_path).stdout)
    assert [one["per_seed"] for one in result["agents"].values()] == [scores_of(DROP)] * 3


def test_by_default_one_process_runs_all_of_a_users_agents_in_order(tmp_path):
    # Each agent keeps 200 MB, which must not pass for a leak that calls for a new process.
    writes = "LOG.write(type(self).__name__); time.sleep(0.3); "
    writes += "KEPT.setdefault(type(self), np.ones(25_000_000))"
    source = "".join(agent_source(LOCAL, name, writes) for name in "ABC")
    write(tmp_path, source + "import time\nLOG, KEPT = open('log.txt', 'w'), {}", "mine.py")
    words = "--agents", "mine:A,greedy,mine:B,mine:C", "--seeds", 2, "--slots", 2
    run_command("compare", ENV, *words, cwd=tmp_path)
    assert (tmp_path / "log.txt").read_text() == "AAAABBBBCCCC"


DRAWS_A_TABLE = """
import atexit, os, time
TABLE, LOG = np.random.uniform(1e-6, 2e-6, 100), open("log.txt", "w")
LOG.write("header ")
atexit.register(LOG.write, " end")
np.save("table.npy", TABLE)
def price(rng, slots, shape):
    open(f"{os.getpid()}.pid", "w").close()
    return rng.choice(TABLE, (slots, *shape))
"""
WITH_TRAFFIC = "--slots", 2, "--seeds", 2, "--set", "traffic.price=mine:price", "--json"
FORKS = pytest.mark.skipif(sys.platform != "linux" or loky.cpu_count() < 2, reason="needs forks")


@FORKS
def test_built_in_agents_share_one_import_of_a_traffic_function_in_other_processes(tmp_path):
    write(tmp_path, agent_source(LOCAL, before="LOG.write('A')") + DRAWS_A_TABLE, "mine.py")
    words = "compare", ENV, "--agents", "greedy,mine:A,local", *WITH_TRAFFIC
    spread = run_command(*words, cwd=tmp_path).stdout
    assert len(list(tmp_path.glob("*.pid"))) > 1
    assert (tmp_path / "log.txt").read_text() == "header AAAA end"
    same_table = DRAWS_A_TABLE.replace("np.random.uniform(1e-6, 2e-6, 100)", "np.load('table.npy')")
    write(tmp_path, agent_source(LOCAL) + same_table, "mine.py")
    assert spread == run_command(*words, "--in-process", cwd=tmp_path).stdout


UNSHARED = {  # What a module sets up, and how its traffic function uses that.
    "thread": ("POOL = futures.ThreadPoolExecutor(1)", "POOL.submit(int).result(20)"),
    "text": ("TRACE = open('mine.py')", "TRACE.seek(0); TRACE.read()"),
    "npz": ("np.savez('days.npz', a=TABLE); DAYS = np.load('days.npz')", "DAYS['a']"),
    "gzip": ("OUT = gzip.open('out.gz', 'wt')", "OUT.write('.')"),
    "hdf5": ("OUT = h5py.File('out.h5', 'w')", "OUT.attrs['slots'] = slots"),
}


def processes_that_draw(folder, setup, use):
    source = DRAWS_A_TABLE.replace("    return", f"    {use}\n    return")
    source += f"import gzip, h5py, sqlite3\nfrom concurrent import futures\n{setup}"
    write(folder, agent_source(LOCAL) + source, "mine.py")
    run_command("compare", ENV, "--agents", "greedy,local", *WITH_TRAFFIC, cwd=folder)
    return len(list(folder.glob("*.pid")))


@pytest.mark.parametrize("kind", UNSHARED)
def test_a_module_with_a_thread_or_an_open_file_is_not_forked(tmp_path, kind):
    assert processes_that_draw(tmp_path, *UNSHARED[kind]) == 1


@FORKS
def test_a_fork_has_what_a_module_set_up_for_its_thread(tmp_path):
    setup = "DB = sqlite3.connect(':memory:'); np.seterr(under='warn')"
    use = "DB.execute('select 1'); assert np.geterr()['under'] == 'warn'"
    assert processes_that_draw(tmp_path, setup, use) > 1


@FORKS
def test_the_forks_of_a_worker_that_crashes_lose_no_result(tmp_path):
    source = agent_source(LOCAL, before="time.sleep(0.5); os._exit(3)") + DRAWS_A_TABLE
    slow = "    time.sleep(30 * (os.getpid() != FIRST))\n    return rng"
    write(tmp_path, source.replace("    return rng", slow) + "FIRST = os.getpid()", "mine.py")
    words = "compare", ENV, "--agents", "mine:A,greedy,local", *WITH_TRAFFIC
    done = run_command(*words, cwd=tmp_path, expect=1)
    result = json.loads(done.stdout)
    assert list(result["agents"]) == ["greedy", "local"] and list(result["errors"]) == ["mine:A"]
    assert result["bound"] > 0 and "a fork of a worker that has died" in done.stderr


LOGS = {  # How a module starts its log, and how an agent then adds the text `name`.
    "held": ("LOG = open('logs/a', 'w')", "LOG.write(name)"),
    "header": ("open('logs/a', 'w').close()", "open('logs/a', 'a').write(name)"),
    "removed": ("Path('logs/a').unlink(True)", "open('logs/a', 'a').write(name)"),
    "tree": ("shutil.rmtree('logs'); os.mkdir('logs')", "open('logs/a', 'a').write(name)"),
    "lazy": ("log = functools.cache(lambda: open('logs/a', 'w'))", "log().write(name)"),
    "replaced": (
        "N = []",
        "N.append(name); open('t', 'w').writelines(N); os.replace('t', 'logs/a')",
    ),
    "hdf5": ("LOG = h5py.File('logs/a', 'w')", "LOG.attrs[name] = 1; LOG.flush()"),
}


def run_until_a_crash(folder, start, add):
    (folder / "logs").mkdir()
    (folder / "a").write_text("Another file of the same name, which needs no copy.")
    source = "".join(agent_source(LOCAL, name, f"name = '{name}'; {add}") for name in "ABD")
    source += agent_source(LOCAL, "C", ENDINGS["Crashes"])
    source += f"import functools, h5py, os, shutil\nfrom pathlib import Path\n{start}"
    write(folder, source, "mine.py")
    words = "--agents", "mine:A,mine:B,mine:C,mine:D", "--seeds", 1, "--slots", 1, "--no-bound"
    return run_command("compare", ENV, *words, cwd=folder, expect=1)


@pytest.mark.parametrize("kind", LOGS)
def test_the_log_of_the_agents_before_a_crash_is_kept(tmp_path, kind):
    done = run_until_a_crash(tmp_path, *LOGS[kind])
    first = min(tmp_path.glob("before-crash-*/logs/a"), key=os.path.getmtime)
    assert f"so a copy is in {first}" in done.stderr and not list(tmp_path.glob("before-*/a"))
    for path, names in ((first, "AB"), (tmp_path / "logs/a", "D")):
        assert ("".join(h5py.File(path).attrs) if kind == "hdf5" else path.read_text()) == names


def test_a_log_for_appending_goes_on_after_a_crash(tmp_path):
    run_until_a_crash(tmp_path, "LOG = open('logs/a', 'a')", "LOG.write(name)")
    assert (tmp_path / "logs/a").read_text() == "ABD" and not list(tmp_path.glob("before-*"))


@POSIX_ONLY
def test_an_agents_own_pool_does_not_hide_its_death(tmp_path):
    pool = "POOL.submit(abs, 1).result(); os._exit(3)"
    head = "import os, concurrent.futures as f\nPOOL = f.ProcessPoolExecutor(1)\n"
    write(tmp_path, head + agent_source(LOCAL, before=pool), "mine.py")
    words = f"compare {ENV} --agents greedy,mine:A --slots 2 --no-bound".split()
    # The pipes close only once the pool's process has ended too.
    done = subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 1 and b"greedy" in done.stdout
    assert b"exit code 3, so it runs once more" in done.stderr


def test_a_thread_that_an_agent_leaves_running_holds_no_result_back(tmp_path):
    head = "import os, threading, time\ndef idle():\n    for _ in range(600):\n"
    head += "        if os.path.exists('out/compare.json'):\n            return open('saw', 'w')\n"
    head += "        time.sleep(0.1)\nthreading.Thread(target=idle).start()\n"
    write(tmp_path, head + agent_source(LOCAL), "mine.py")
    run_command("compare", ENV, "--agents", "mine:A", "--slots", 2, "--out", "out", cwd=tmp_path)
    assert (tmp_path / "saw").exists()


SAVES_AT_THE_END = """
import pathlib, time
LOG = open("log.txt", "w")
def work():
    LOG.write("kept")
    try:
        pathlib.Path("began").touch()
        time.sleep(100)
    finally:
        pathlib.Path("checkpoint").touch()
"""


@POSIX_ONLY
def test_ctrl_c_lets_an_agent_clean_up(tmp_path):
    write(tmp_path, SAVES_AT_THE_END + agent_source(LOCAL, before="work()"), "mine.py")
    words = f"compare {ENV} --agents mine:A --no-bound".split()
    options = {"stderr": subprocess.PIPE, "preexec_fn": heed_ctrl_c, "start_new_session": True}
    with subprocess.Popen([*COMMAND, *words], cwd=tmp_path, **options) as process:
        wait_for((tmp_path / "began").exists, process)
        os.killpg(process.pid, signal.SIGINT)  # A terminal signals the whole group.
        assert b"Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 130 and (tmp_path / "checkpoint").exists()
    assert (tmp_path / "log.txt").read_text() == "kept"


def test_no_warning_is_lost_with_a_failed_import_or_in_an_agents_own_fork(tmp_path):
    write(tmp_path, "import warnings\nwarnings.warn('no solver')\nundefined", "broken.py")
    done = run_command("compare", ENV, "--agents", "broken:A", cwd=tmp_path, expect=2)
    assert "warning: no solver" in done.stderr
    head = (
        "import multiprocessing, warnings\ndef work():\n    with multiprocessing.Pool(1) as pool:"
    )
    head += "\n        pool.apply(warnings.warn, ['from the pool'])\n"
    write(tmp_path, head + agent_source(LOCAL, before="work()"), "mine.py")
    words = "--agents", "mine:A", "--seeds", 1, "--slots", 1, "--no-bound"
    assert "from the pool" in run_command("compare", ENV, *words, cwd=tmp_path).stderr


def test_an_agent_that_needs_the_terminal_is_told_of_the_flag(tmp_path):
    source = agent_source(LOCAL, "A", "input()") + agent_source(LOCAL, "B", "breakpoint()")
    write(tmp_path, source, "mine.py")
    for name in ("mine:A", "mine:B"):
        done = run_command("compare", ENV, "--agents", name, "--no-bound", cwd=tmp_path, expect=1)
        assert "--in-process" in done.stderr


class HoldsAPointer:
    def __init__(self):
        self.pointer = ctypes.pointer(ctypes.c_int(DROP))

    def predict(self, observation):
        return np.tile(np.eye(5)[self.pointer[0]], 5)


def test_an_object_with_a_pointer_stays_in_the_calling_process():
    result = mec_bench.compare(ENV, {"a": HoldsAPointer()}, seeds=2, slots=SLOTS, jobs=2)
    assert result.to_json()["agents"]["a"]["per_seed"] == scores_of(DROP)
