"""Measure the time and memory that reading one column of a large file takes, against pandas."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mec_bench.speed.measurement import Measurement

_OURS = "from mec_gym.traces import Source, load, pipeline"
_READ_OURS = "load(Source(path=sys.argv[1], column='c3'), 'load')"
_READ_PANDAS = "pandas.read_csv(sys.argv[1], usecols=['time', 'c3'], parse_dates=['time'])"
# Linux hands a parent's ru_maxrss on to its child, but not its VmHWM.
_PROGRAM = """
import sys, time
began = time.perf_counter()
{imports}
imported = time.perf_counter()
{read}
ended = time.perf_counter()
if sys.platform == "linux":
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
elif sys.platform == "win32":
    peak = __import__("psutil").Process().memory_info().peak_wset
else:
    peak = __import__("resource").getrusage(0).ru_maxrss
print([ended - began, peak / 2**20, ended - imported])
"""


def _write(path: Path, rows: int) -> None:
    import pandas as pd

    numbers = np.random.default_rng(0).uniform(0, 100, (rows, 13)).round(3)
    stamps = pd.date_range("2020-01-01", periods=rows, freq="5min", name="time")
    pd.DataFrame(numbers, stamps).add_prefix("c").to_csv(path)


def _run(imports: str, read: str, path: Path) -> list[float]:
    command = [sys.executable, "-c", _PROGRAM.format(imports=imports, read=read), str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def measurements(rows: int = 1_000_000, rounds: int = 7) -> list[Measurement]:
    """Measure both readers in turn, each in a new process, as in a user's program."""
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "wide.csv"), rows)
        turns = [
            [_run(_OURS, _READ_OURS, path), _run("import pandas", _READ_PANDAS, path)]
            for _ in range(rounds)
        ]
    best = np.min(turns, axis=0).tolist()
    (seconds, peak, reading), (their_seconds, their_peak, their_reading) = best
    name = f"1 of 14 columns, {rows:,} rows"
    return [
        Measurement("files", f"{name}: time", "s", seconds, their_seconds, "pandas", at_most=3),
        Measurement("files", f"{name}: peak memory", "MiB", peak, their_peak, "pandas", at_most=3),
        Measurement(
            "files", f"{name}: time without imports", "s", reading, their_reading, "pandas"
        ),
    ]
