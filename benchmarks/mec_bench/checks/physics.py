"""The rules for an environment. Each function raises `BrokenError` where its rule does not hold."""

import copy
import pickle
import random
from typing import cast

import numpy as np

from mec_bench.checks.trajectories import (
    SEED,
    BrokenError,
    NotCheckedError,
    SystemUnderTest,
    first_difference,
    play,
)
from mec_gym.core.base_env import system_of
from mec_gym.core.batch import episode_traffic
from mec_gym.core.codec import decode_rows
from mec_gym.core.env import MecEnv
from mec_gym.core.layout import SCRATCH, STATE, TRAFFIC, Floats
from mec_gym.core.model import EnergyInfo
from mec_gym.core.vector import MecVectorEnv

_LEDGER = EnergyInfo._fields[2:]
_ROUNDING = 1e-6
_FLOAT32_ROUNDING = 1e-3  # A squashed value far above its typical size keeps few digits.


def runs(subject: SystemUnderTest) -> None:
    """Any action runs, with every index in range, and gives finite numbers."""
    for name, trajectory in subject.trajectories.items():
        for key, values in trajectory.infos.items():
            if len(slots := np.flatnonzero(~np.isfinite(values))):
                raise BrokenError(
                    f'info["{key}"] is {values[slots[0]]} in slot {slots[0]} under {name}'
                )
        for field in subject.system.codings:
            if not np.isfinite(subject.system.slot.field(trajectory.rows, field)).all():
                raise BrokenError(f"{field} holds NaN or infinity under {name}")


def _global_generators() -> tuple[bytes, bytes]:
    return pickle.dumps(np.random.get_state()), pickle.dumps(random.getstate())


def seed(subject: SystemUnderTest) -> None:
    """The seeds alone decide an episode."""
    advice = "draw from the stream, as with generator(stream), and from the instance"
    before, env = _global_generators(), subject.plain.single()
    again = play(env, subject.first.actions)
    for name, old, new in zip(("np.random", "random"), before, _global_generators(), strict=True):
        if old != new:
            raise BrokenError(f"the system uses {name} in place of the seed; {advice}")
    if where := subject.difference(subject.first, again):
        raise BrokenError(
            f"{where} between two new envs with the same seed and actions: it uses np.random "
            f"without the seed, or keeps something outside the slot; {advice}"
        )
    if where := subject.difference(again, play(env, again.actions)):
        raise BrokenError(
            f"{where} when one env plays the same seed twice: what changes must be a State "
            "field, and not a part of params"
        )


def traffic(subject: SystemUnderTest) -> None:
    """Traffic never depends on actions, and `draw` leaves the state alone."""
    system, layout = subject.system, subject.system.slot
    ahead = episode_traffic(system, SEED, subject.task.slots + 1)
    for name in system.fields(TRAFFIC):
        met = [layout.field(trajectory.rows, name) for trajectory in subject.trajectories.values()]
        for other in met[1:]:
            if (slot := first_difference(met[0], other)) is not None:
                raise BrokenError(
                    f"the traffic {name} depends on the actions from slot {slot} on, so agents "
                    "would not meet the same slots; draw it without reading the state, or "
                    "declare it as State"
                )
        if (slot := first_difference(met[0], layout.field(ahead, name))) is not None:
            raise BrokenError(
                f"the traffic {name} depends on earlier slots from slot {slot} on, so a bound or "
                "a forecast would read other values; give it a process in own_traffic()"
            )
    for name in system.fields(STATE):
        if (layout.field(ahead, name) != layout.field(system.initial, name)).any():
            raise BrokenError(f"draw writes the state {name}; declare it as Traffic, or leave it")


def scratch(subject: SystemUnderTest) -> None:
    """Nothing is carried from slot to slot in a scratch field."""
    if not subject.system.fields(SCRATCH):
        raise NotCheckedError("there are no scratch fields")
    for name in subject.system.fields(SCRATCH):

        def spoil(row: Floats, span: slice = subject.system.slot.spans[name]) -> None:
            row[span] = 12345.0

        spoilt = play(subject.plain.single(), subject.first.actions, before_step=spoil)
        if where := subject.difference(subject.first, spoilt):
            raise BrokenError(
                f"{where} if {name} is overwritten between slots; declare it as State"
            )


def observation(subject: SystemUnderTest) -> None:
    """Every observed value reaches the agent unclipped."""
    system = subject.system
    for trajectory in subject.trajectories.values():
        seen = decode_rows(system, trajectory.observations)
        for name, coding in system.codings.items():
            span = system.slot.spans[name]
            true, read = trajectory.rows[:, span], seen[:, span]
            is_wrong = ~np.isclose(read, true, _FLOAT32_ROUNDING, _ROUNDING * coding.scale)
            if is_wrong.any():
                raise BrokenError(
                    f"{name} is {true[is_wrong][0]:.4g}, and an agent sees "
                    f"{read[is_wrong][0]:.4g}; give it a wider coding in observed()"
                )


def ledger(subject: SystemUnderTest) -> None:
    """Stored energy grows by what is harvested and bought, less what is used and spilled."""
    system, keys = subject.system, subject.system.model.Info._fields
    if missing := [key for key in _LEDGER if key not in keys]:
        raise NotCheckedError(f"info has no {', '.join(missing)}")
    has_battery = "battery" in system.slot.spans
    for name, trajectory in subject.trajectories.items():
        harvested, used, bought, spilled, stored = (trajectory.infos[key] for key in _LEDGER)
        change = harvested + bought - used - spilled
        first = stored[0] - change[0]
        if has_battery:
            first = system.slot.field(system.initial, "battery").sum()
        growth = np.diff(stored, prepend=first)
        size = np.abs([harvested, used, bought, spilled]).max() + _ROUNDING * np.abs(stored).max()
        if len(slots := np.flatnonzero(np.abs(growth - change) > _ROUNDING * size)):
            raise BrokenError(
                f"in slot {slots[0]} under {name}, stored_j grows by {growth[slots[0]]:.6g}, but "
                f"harvested_j + bought_j - used_j - spilled_j is {change[slots[0]]:.6g}"
            )
        if has_battery and system.slot.field(trajectory.rows, "battery").min() < -_ROUNDING * size:
            raise BrokenError(f"a battery falls below zero under {name}")


def encode(subject: SystemUnderTest) -> None:
    """`encode` gives the action of any decision that `decide` makes."""
    system, trajectory = subject.system, subject.first
    env = cast(MecEnv, subject.plain.single().unwrapped)
    if system.model.is_simple:
        raise NotCheckedError("the decision is the action itself")
    env.reset(seed=SEED)
    again = np.empty_like(trajectory.decisions)
    for slot, decision in enumerate(trajectory.decisions):
        env.batch.values[0] = trajectory.rows[slot]
        env.step(env.encode(system.decision.view(decision)))
        again[slot] = env.batch.decisions[0]
    for name in system.decision.spans:
        made, remade = (system.decision.field(rows, name) for rows in (trajectory.decisions, again))
        if (wrong := first_difference(made, remade, _FLOAT32_ROUNDING)) is not None:
            raise BrokenError(f"in slot {wrong}, the encoded action gives another {name}")


def batches(subject: SystemUnderTest) -> None:
    """A vector env and a copy play as the single env does."""
    trajectory, envs = subject.first, cast(MecVectorEnv, subject.plain.vector(2))
    envs.reset(seed=[SEED + 1, SEED])
    for slot, action in enumerate(trajectory.actions):
        if slot == len(trajectory.actions) // 2:
            envs = copy.deepcopy(envs)
        seen = envs.step(np.stack([-action, action]))[0]
        if not np.array_equal(seen[1], trajectory.observations[slot + 1]):
            raise BrokenError(
                f"a sub-env differs from the single env in slot {slot + 1}: what changes must be "
                "a State field, since all sub-envs share params and the module's variables"
            )


def compiled(subject: SystemUnderTest) -> None:
    """The compiled physics equals the plain one."""
    env = subject.task.single()
    if not system_of(env).compiles:
        plain = ", ".join(one.__name__ for one in subject.system.model.plain_functions())
        raise NotCheckedError(f"not @jitable: {plain}" if plain else "compiling is turned off")
    for name, trajectory in subject.trajectories.items():
        if where := subject.difference(trajectory, play(env, trajectory.actions), _ROUNDING):
            raise BrokenError(f"{where} between the compiled and the plain system under {name}")
