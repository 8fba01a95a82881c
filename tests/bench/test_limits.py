"""Work that cannot be done is refused in one line, and Ctrl-C is prompt."""

import signal
import subprocess

import pytest

from helpers import COMMAND, POSIX_ONLY, heed_ctrl_c, limited
from mec_bench.compiling import NOTICE
from study_helpers import ENV, write

pytestmark = [pytest.mark.xdist_group("limits"), POSIX_ONLY]

HUNDRED = list(range(1, 101))
GRID = "".join(f"grid.{name} = {HUNDRED}\n" for name in ("num_devices", "num_servers"))
GRID += f"grid.instance_seed = {HUNDRED}\nagent_grid.V = {HUNDRED}\n"


@pytest.mark.parametrize(
    ("words", "study", "message"),
    [
        ("sweep study.toml", GRID, "100,000,000 points"),
        ("sweep study.toml", "bound = true\nslots = 99999999", "with the bound, slots"),
        ("sweep study.toml", "bound = true\nslots = 6000000", "GB of memory"),
        ("sweep study.toml", "bound = true\nslots = 1000000", "GB of memory"),
        (f"compare {ENV} --set num_devices=100000 --seeds 300 --no-bound", "", "GB of memory"),
        (f"compare {ENV} --agents greedy,mpc --seeds 20000", "", "agent mpc, seeds=20000 is too"),
        (f"compare {ENV} --agents mpc --seeds 6000", "", "agent mpc, seeds=6000 is too large"),
        (f"compare {ENV} --agents greedy --seeds 100000", "", "seeds=100000 is too large"),
        (f"train {ENV} --hyper hidden=[100000,100000]", "", "hidden=[100000, 100000] is too"),
        (f"train {ENV} --hyper rollout=100000 --hyper num_envs=80000", "", "rollout"),
        (f"train {ENV} --slots 1000000", "", "with the bound, slots"),
    ],
    ids=[
        "grid",
        "bound",
        "bound's traffic",
        "bound's program",
        "seeds",
        "mpc's numbers",
        "mpc's memory",
        "curves",
        "network",
        "rollout",
        "curve",
    ],
)
def test_too_much_is_one_line_under_a_memory_cap(tmp_path, words, study, message):
    write(tmp_path, f'env = "{ENV}"\n{study}')
    command = [*COMMAND, *words.split(), "--out", "out"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=limited("RLIMIT_AS", 2**31),
    )
    (line,) = [line for line in done.stderr.splitlines() if line != NOTICE]
    assert done.returncode == 2 and message in line
    assert not (tmp_path / "out").exists()


ENDLESS = """
import numba

@numba.njit(nogil=True)
def spin(rounds):
    value = 1.0
    for _ in range(rounds):
        value = value * 0.5 + 1.0
    return value

class A:
    def predict(self, observation):
        spin(1)
        print("inside", flush=True)
        spin(10**18)
"""


@pytest.mark.parametrize(
    "words",
    [f"compare {ENV} --agents endless:A{end}" for end in ("", " --in-process")]
    + ["sweep study.toml"],
)
def test_ctrl_c_stops_a_kernel_that_never_returns(tmp_path, words):
    write(tmp_path, ENDLESS, "endless.py")
    write(tmp_path, f'env = "{ENV}"\nagents = ["endless:A"]')
    with subprocess.Popen(
        [*COMMAND, *words.split(), "--out", "out"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=heed_ctrl_c,
    ) as process:
        try:
            assert "inside" in next(line for line in process.stderr if NOTICE not in line)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            # The pipe closes only once the workers have ended too.
            assert "Traceback" not in process.communicate(timeout=30)[1]
            assert process.returncode == 130
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("words", "most_bytes", "name"),
    [
        (f"compare {ENV} --agents greedy --slots 5", 100, "out/compare.json"),
        (f"compare {ENV} --agents greedy --slots 5", 20_000, "out/compare.png"),
        (
            f"compare {ENV} --agents greedy --slots 400 --no-bound --log",
            90_000,
            "out/compare-log.csv",
        ),
        ("sweep study.toml", 100, "out/study.jsonl"),
        ("sweep study.toml", 10_000, "out/results.csv"),
        (f"benchmark --envs {ENV}", 25_000, "out/results.csv"),
    ],
)
def test_a_failed_write_names_its_file(tmp_path, words, most_bytes, name):
    write(tmp_path, f'env = "{ENV}"\nagents = ["greedy"]\nseeds = 30\nslots = 2')
    done = subprocess.run(
        [*COMMAND, *words.split(), "--out", "out"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=limited("RLIMIT_FSIZE", most_bytes),
    )
    assert done.returncode == 2 and done.stderr.endswith(f"{name}: File too large\n")
    assert not list(tmp_path.rglob("*.part")) and not (tmp_path / name).exists()
