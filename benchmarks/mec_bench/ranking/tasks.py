"""The benchmark's list of tasks."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np

from mec_baselines import baseline_names
from mec_bench.plan.task import Task
from mec_gym.core.batch import episode_traffic
from mec_gym.core.layout import TRAFFIC
from mec_gym.core.names import unknown
from mec_gym.core.registry import checked_slots

LATEST = 1
TRACKS = "paper", "field", "shift"
_FINGERPRINT_SLOTS = 48


class BenchmarkTask(NamedTuple):
    """One task of the list. Its `task` has the `env_id`, the `arguments` and the `slots`."""

    name: str
    track: str
    task: Task
    seeds: list[int]
    zero_options: Sequence[str] = ()  # The options of the paper's agent, besides fit=true.

    @property
    def paper_agent(self) -> str:
        """The agent whose score is this task's zero, as `compare` names it."""
        return ":".join([baseline_names(self.task.env_id)[0], "fit=true", *self.zero_options])

    def make(self) -> gymnasium.Env:
        """Return the task's env. Resetting it with each of `seeds` gives the task's episodes."""
        return self.task.single()

    def fingerprint(self) -> list[float]:
        """Return a checksum of each traffic field, to detect a library that draws other values."""
        system = self.task.system.from_arguments(self.task.arguments)
        rows = episode_traffic(system, self.seeds[0], _FINGERPRINT_SLOTS)
        fields = [rows[:, system.slot.spans[name]].ravel() for name in system.fields(TRAFFIC)]
        return [float(np.abs(values) @ np.linspace(1.0, 2.0, len(values))) for values in fields]


def benchmark_tasks(
    version: int = LATEST, envs: Sequence[str] = (), tracks: Sequence[str] = ()
) -> list[BenchmarkTask]:
    """Return the benchmark's test tasks.

    Args:
        version: The version of the task list.
        envs: The ids of the envs whose tasks are listed. The default is all envs.
        tracks: The tracks to list, of "paper", "field" and "shift". The default is all three.

    Returns:
        The tasks. Each has a `name`, a `track`, its reset `seeds`, and a method `make` that returns
            its env. Its `task` has the `env_id`, the `arguments` and the `slots`.
    """
    envs, tracks = ([names] if isinstance(names, str) else names for names in (envs, tracks))
    path = Path(__file__).with_name(f"tasks-{version}.toml")
    if not path.is_file():
        raise ValueError(f"the benchmark has no version {version}; the latest is {LATEST}")
    data = tomllib.loads(path.read_text("utf-8"))
    known_envs = list(dict.fromkeys(one["env"] for one in data["task"]))
    for kind, chosen, known in (("env", envs, known_envs), ("track", tracks, TRACKS)):
        for name in chosen:
            if name not in known:
                raise unknown(f"benchmark {kind}", name, known)
    return [
        BenchmarkTask(
            name=f"{one['env']}/{one['name']}",
            track=one["track"],
            task=Task(one["env"], one.get("set", {}), checked_slots(one["env"], one.get("slots"))),
            seeds=data["seeds"],
            zero_options=data["zero"].get(one["env"], ()),
        )
        for one in data["task"]
        if one["env"] in (envs or known_envs) and one["track"] in (tracks or TRACKS)
    ]
