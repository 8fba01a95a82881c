"""Measure how long a user waits for `compare` and the first `reset`, against another checkout."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import gymnasium
import numpy as np

from mec_bench.execute.counts import Progress
from mec_bench.speed.measurement import Measurement
from mec_gym.core.base_env import BaseEnv, system_of
from mec_gym.core.registry import system_class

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
_OWN_CODE = """
class Idle:
    def __init__(self, env):
        self.env = env

    def predict(self, observation):
        return self.env.action_space.low

def load(rng, slots, shape):
    return rng.choice({loads}, (slots, *shape))
"""
_NAMES = (
    *("compare, cold", "compare, warm", "compare of your own agent, warm"),
    "compare with your own agent and traffic, warm",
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

    def run(self, words: Sequence[str], cache: str = "", cwd: str = "") -> str:
        """Run Python. A `cache` folder holds the kernels, and is the default working directory."""
        variables = self._variables | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        command = [sys.executable, "-P", *words]
        done = subprocess.run(
            command, cwd=cwd or cache or None, env=variables, capture_output=True, text=True
        )
        if done.returncode:
            raise ValueError(f"a timed process failed: {done.stderr.strip()[-500:]}")
        return done.stdout

    def env_ids(self) -> list[str]:
        return self.run(["-c", "import mec_gym; print(*mec_gym.env_ids())"]).split()

    def default_agents(self, env_id: str, *options: str) -> str:
        words = ["-m", "mec_bench", "compare", env_id, "--slots", "2", "--no-bound", "--json"]
        with _folder_with_own_code(env_id) as folder:
            return ",".join(json.loads(self.run([*words, *options], cwd=folder))["agents"])

    def seconds(self, env_id: str, agents: str, agents_under_traffic: str) -> list[float]:
        """Return a time for each of `_NAMES`. Each cold run fills the cache for a warm one."""
        with _folder_with_own_code(env_id) as cache:
            times = [self._compare_s(env_id, agents, cache) for _ in range(2)]
            own = [self._compare_s(env_id, "own_code:Idle", cache) for _ in range(_SHORT_REPEATS)]
            mixed, traffic = f"{agents_under_traffic},own_code:Idle", _traffic_option(env_id)
            with_traffic = [self._compare_s(env_id, mixed, cache, traffic) for _ in range(2)]
        with tempfile.TemporaryDirectory() as cache:
            words = ["-c", _FIRST_RESET, env_id]
            cold, *warm = (float(self.run(words, cache)) for _ in range(1 + _SHORT_REPEATS))
        return [*times, min(own), min(with_traffic), cold, min(warm)]

    def _compare_s(self, env_id: str, agents: str, cache: str, *options: str) -> float:
        began = time.perf_counter()
        self.run(["-m", "mec_bench", "compare", env_id, "--agents", agents, *options], cache)
        return time.perf_counter() - began


@contextmanager
def _folder_with_own_code(env_id: str) -> Iterator[str]:
    """Its module has an agent, and a traffic function that draws from the env's own loads."""
    envs = gymnasium.make_vec(env_id, num_envs=20)
    slots = cast(BaseEnv, envs.unwrapped).decode(envs.reset(seed=0)[0])
    loads = getattr(slots, system_of(envs).load_field).ravel().tolist()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "own_code.py").write_text(_OWN_CODE.format(loads=loads))
        yield folder


def _traffic_option(env_id: str) -> str:
    return f"--set=traffic.{system_class(env_id).load_field}=own_code:load"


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
        agents = theirs.default_agents(name), theirs.default_agents(name, _traffic_option(name))
        rounds = [[one.seconds(name, *agents) for one in (ours, theirs)] for _ in range(_ROUNDS)]
        for what, own, other in zip(_NAMES, *np.min(rounds, axis=0).tolist(), strict=True):
            found.append(
                Measurement(name, what, "s", own, other, checkout.resolve().name, at_most=_LONGEST)
            )
    progress("done", 1, 1)
    return found
