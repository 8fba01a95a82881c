"""Measure how long a user waits for `compare` and the first `reset`, against another checkout."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mec_bench.execute.counts import Progress
from mec_bench.speed.measurement import Measurement

_SOURCE_ROOTS = ".", "baselines", "agents", "benchmarks"
_ROUNDS = 2
_SHORT_REPEATS = 4  # In each round. One short run can be off by more than the target allows.
_LONGEST = 1.15  # A version may take this many times as long as the one before it.
_FIRST_RESET = """
import sys, time, gymnasium, mec_gym
env = gymnasium.make(sys.argv[1])
began = time.perf_counter()
env.reset(seed=0)
print(time.perf_counter() - began)
"""
_OWN_AGENT = """
class Idle:
    def __init__(self, env):
        self.env = env

    def predict(self, observation):
        return self.env.action_space.low
"""
_NAMES = (
    *("compare, cold", "compare, warm", "compare of your own agent, warm"),
    *("first reset, cold", "first reset, warm"),
)


class _Version:
    """Runs new processes on a checkout's code, or on this code if the checkout is None."""

    def __init__(self, checkout: Path | None) -> None:
        self._variables = dict(os.environ)
        self._variables.pop("PYTHONDONTWRITEBYTECODE", None)  # Only the kernels are to be cold.
        if checkout:
            roots = [str(checkout.resolve() / root) for root in _SOURCE_ROOTS]
            self._variables["PYTHONPATH"] = os.pathsep.join(roots)

    def run(self, words: Sequence[str], cache: str = "") -> str:
        """Run Python. A `cache` folder holds the kernels, and is also the working directory."""
        variables = self._variables | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        command = [sys.executable, "-P", *words]
        done = subprocess.run(
            command, cwd=cache or None, env=variables, capture_output=True, text=True
        )
        if done.returncode:
            raise ValueError(f"a timed process failed: {done.stderr.strip()[-500:]}")
        return done.stdout

    def env_ids(self) -> list[str]:
        return self.run(["-c", "import mec_gym; print(*mec_gym.env_ids())"]).split()

    def default_agents(self, env_id: str) -> list[str]:
        words = ["-m", "mec_bench", "compare", env_id, "--slots", "2", "--no-bound", "--json"]
        return list(json.loads(self.run(words))["agents"])

    def seconds(self, env_id: str, agents: Sequence[str]) -> list[float]:
        """Return a time for each of `_NAMES`. Each cold run fills the cache for a warm one."""
        with tempfile.TemporaryDirectory() as cache:
            Path(cache, "own_agent.py").write_text(_OWN_AGENT)
            times = [self._compare_s(env_id, ",".join(agents), cache) for _ in range(2)]
            own = [self._compare_s(env_id, "own_agent:Idle", cache) for _ in range(_SHORT_REPEATS)]
        with tempfile.TemporaryDirectory() as cache:
            words = ["-c", _FIRST_RESET, env_id]
            cold, *warm = (float(self.run(words, cache)) for _ in range(1 + _SHORT_REPEATS))
        return [*times, min(own), cold, min(warm)]

    def _compare_s(self, env_id: str, agents: str, cache: str) -> float:
        began = time.perf_counter()
        self.run(["-m", "mec_bench", "compare", env_id, "--agents", agents], cache)
        return time.perf_counter() - began


def measurements(env_id: str | None, checkout: Path, progress: Progress) -> list[Measurement]:
    """Time both versions in turn, each with the other checkout's default agents and the bound."""
    if not all((checkout / root).is_dir() for root in (*_SOURCE_ROOTS, "mec_gym")):
        raise ValueError(f"--beside takes a checkout of mec-gym, and {checkout} is none")
    ours, theirs = _Version(None), _Version(checkout)
    names, found = theirs.env_ids(), []
    if env_id and env_id not in names:
        raise ValueError(f"{checkout} has no {env_id}; it has {', '.join(names)}")
    names = [env_id] if env_id else names
    for index, name in enumerate(names):
        progress(name, index, len(names))
        agents = theirs.default_agents(name)
        rounds = [[one.seconds(name, agents) for one in (ours, theirs)] for _ in range(_ROUNDS)]
        for what, own, other in zip(_NAMES, *np.min(rounds, axis=0).tolist(), strict=True):
            found.append(
                Measurement(name, what, "s", own, other, checkout.resolve().name, at_most=_LONGEST)
            )
    progress("done", 1, 1)
    return found
