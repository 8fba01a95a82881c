"""Play short episodes of a system under test, and record everything in them."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from gymnasium import Env

from mec_bench.plan.task import Task
from mec_gym.core.base_env import system_of
from mec_gym.core.env import MecEnv
from mec_gym.core.faults import located
from mec_gym.core.layout import SCRATCH, Array, Floats

SEED = 0


class BrokenError(Exception):
    """The system breaks a rule."""


class NotCheckedError(Exception):
    """A rule does not apply to the system."""


class Trajectory(NamedTuple):
    actions: Array  # (slot, entry)
    rows: Floats  # (slot + 1, entry) Each slot before its action, and the one after the last.
    observations: Array  # (slot + 1, entry)
    decisions: Floats  # (slot, entry)
    infos: dict[str, Floats]


def play(
    env: Env, actions: Array, before_step: Callable[[Floats], None] | None = None
) -> Trajectory:
    """Play the actions and record the episode. `before_step` may change the slot's row."""
    batch, decisions, infos, when = cast(MecEnv, env.unwrapped).batch, [], [], "at the reset"
    try:
        observations, rows = [env.reset(seed=SEED)[0]], [batch.values[0].copy()]
        for slot, action in enumerate(actions):
            when = f"in slot {slot}"
            if before_step:
                before_step(batch.values[0])
            observation, *_, info = env.step(action)
            observations.append(observation)
            rows.append(batch.values[0].copy())
            decisions.append(batch.decisions[0].copy())
            infos.append(info)
    except Exception as error:
        raise BrokenError(f"{when}: {located(error)}") from error
    by_key = {key: np.array([info[key] for info in infos]) for key in batch.info_keys}
    return Trajectory(actions, np.array(rows), np.array(observations), np.array(decisions), by_key)


class SystemUnderTest:
    """A system and its test episodes. They run uncompiled, so an index out of range is an error."""

    def __init__(self, task: Task) -> None:
        self.task, self.plain = task, task._replace(arguments={**task.arguments, "jit": False})
        self.system = system_of(self.plain.single())

    @cached_property
    def trajectories(self) -> dict[str, Trajectory]:
        """Episodes with the same traffic and different actions, by the names of those actions."""
        rng, shape = np.random.default_rng(SEED), (self.task.slots, self.system.action.size)
        actions = {
            "random actions": rng.uniform(-1, 1, shape),
            "random corners of the box": rng.choice([-1, 1], shape),
            "the action of all 1": np.ones(shape),
            "the action of all -1": -np.ones(shape),
        }
        return {
            name: play(self.plain.single(), rows.astype(np.float32))
            for name, rows in actions.items()
        }

    @property
    def first(self) -> Trajectory:
        return self.trajectories["random actions"]

    def difference(self, one: Trajectory, other: Trajectory, tolerance: float = 0.0) -> str:
        """Say where two trajectories first differ outside scratch fields. Return "" if nowhere."""
        layout, found = self.system.slot, []
        for name, role in self.system.roles.items():
            if role != SCRATCH:
                pair = layout.field(one.rows, name), layout.field(other.rows, name)
                found.append((first_difference(*pair, tolerance), 0, name))
        for key in one.infos:
            slot = first_difference(one.infos[key], other.infos[key], tolerance)
            found.append((slot, 1, f'info["{key}"]'))
        first = min((one for one in found if one[0] is not None), default=None)
        return f"{first[2]} differs in slot {first[0]}" if first else ""


def first_difference(one: Array, other: Array, tolerance: float = 0.0) -> int | None:
    """Return the first row in which two arrays differ by more than this share of their size."""
    size = np.abs(np.nan_to_num(one, posinf=0.0, neginf=0.0)).max(initial=0.0)
    is_same = np.isclose(one, other, rtol=tolerance, atol=tolerance * size, equal_nan=True)
    rows = np.flatnonzero(~is_same.reshape(len(one), -1).all(axis=1))
    return int(rows[0]) if len(rows) else None
