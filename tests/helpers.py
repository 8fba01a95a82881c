"""What many tests use."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import strategies as st

import mec_gym
from mec_baselines import make_baseline
from mec_gym.core.registry import system_class

ROOT = Path(__file__).parents[1]
BUILT_IN = [
    name for name in mec_gym.env_ids() if system_class(name).__module__.startswith("mec_gym")
]
# Deadline ships only `ppo-set` and `mappo`, and is not in the benchmark's list 1.
WITH_LEARNED = [name for name in BUILT_IN if name != "Deadline-v0"]
# The outside checks ship no `ppo` and no `guided`.
WITH_PPO = [name for name in WITH_LEARNED if name not in ("SingleDevice-v0", "BinaryOffload-v0")]
PER_DEVICE = ["MultiServer-v0", "EnergyBudget-v0", "IoTFog-v0", "BinaryOffload-v0", "Deadline-v0"]
COMMAND = [sys.executable, "-m", "mec_bench"]
POSIX_ONLY = pytest.mark.skipif(os.name != "posix", reason="It needs signals or resource limits.")


def takes(env_id, argument):
    return argument in system_class(env_id).config_class.model_fields


def size_argument(env_id):
    """None where the system has one fixed size."""
    return next((name for name in ("num_devices", "num_cells") if takes(env_id, name)), None)


def sized(env_id, count):
    """The arguments for this many devices or cells, where their number can be set."""
    return {size_argument(env_id): count} if size_argument(env_id) else {}


def random_actions(env, count, seed=0):
    shape = (count, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


@st.composite
def box_points(draw, size, count=12):
    """Sequences of actions in which entries are often at the box's corners or tied."""
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    actions = generator.uniform(-1, 1, (count, size))
    for action in actions:
        special = draw(st.sampled_from([(-1,), (1,), (-1, 1), (-1, 0, 1), (-1 + 1e-7, 1)]))
        chosen = generator.random(size) < draw(st.sampled_from([0, 0.3, 0.9, 1]))
        action[chosen] = generator.choice(special, chosen.sum())
    return actions.astype(np.float32)


def true_slot(env):
    """A copy of the env's own float64 values."""
    inner = env.unwrapped
    return inner.system.slot.view(inner.batch.values[0].copy())


def transitions(env, actions, seed=0):
    """Yield the slot, the decision, the `info` and the next slot of each step."""
    env.reset(seed=seed)
    for action in actions:
        before = true_slot(env)
        info = env.step(action)[4]
        yield before, env.unwrapped.last_decision, info, true_slot(env)


def agent_steps(env_id, name, slots, options=None, seed=0, **arguments):
    """Yield the env, the slot that the agent saw, its decision, its state and the `info`."""
    env = gymnasium.make(env_id, **arguments)
    agent, state = make_baseline(name, env, **options or {}), None
    observation, _ = env.reset(seed=seed)
    for _ in range(slots):
        seen = env.unwrapped.decode(observation)
        action, state = agent.predict(observation, state)
        observation, *_, info = env.step(action)
        yield env.unwrapped, seen, env.unwrapped.last_decision, agent.memory.view(state[0][0]), info


def run_command(*words, cwd=None, expect=0):
    done = subprocess.run([*COMMAND, *map(str, words)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == expect, done.stderr
    return done


def start(*words, cwd=None):
    quiet = subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(cwd or "")}
    return subprocess.Popen(
        list(map(str, words)),
        cwd=cwd,
        env=environment,
        stdout=quiet,
        stderr=quiet,
        preexec_fn=heed_ctrl_c if os.name == "posix" else None,
    )


def heed_ctrl_c():
    """A shell's background job ignores SIGINT, and so would its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_for(condition, process=None, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, "the process ended too early"
        assert time.monotonic() < deadline
        time.sleep(0.01)


def released(tmp_path, name="format-1"):
    """A copy of the folders that an earlier release wrote."""
    return shutil.copytree(ROOT / "tests/fixtures" / name, tmp_path / "released")


def contents(folder):
    """The bytes of every file under a folder, by its relative name."""
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def backups(folder):
    return sorted(folder.glob("replaced-*"))


def limited(kind, amount):
    """A `preexec_fn` that sets one of the limits in the module `resource`, which Windows lacks."""

    def set_limit():
        import resource

        resource.setrlimit(getattr(resource, kind), (amount, amount))

    return set_limit
