"""One step of every episode in a batch, as machine code or as plain Python."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from mec_gym.core.device_info import parts_layout
from mec_gym.core.inputs import (
    TRAFFIC_STREAM,
    apply_outage,
    choose_starts,
    feed_series,
    set_hour,
)
from mec_gym.core.instances import Instances, constants_of
from mec_gym.core.jit import AuthorsKernel, as_floats, jitable, named, uncompiled
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.ledger import clear
from mec_gym.core.model import Model
from mec_gym.core.observation import observation_of, observe
from mec_gym.core.pilot import play_plain
from mec_gym.core.randomness import fork
from mec_gym.core.stacking import picked
from mec_gym.core.system import System
from mec_gym.core.tasks import Report
from mec_gym.traffic.copula import Paths, draw_uniform_fields, put_uniform_fields
from mec_gym.traffic.playback import Given, put_from_rings

# A step takes the actions, and fills the observations and the infos. With no actions, it only
# starts the fresh episodes. It returns False, and changes nothing, if an action holds NaN.
Step = Callable[[Array, Array, Floats], bool]
# A thread's scratch row is padded by this many entries on each side, to avoid false sharing.
_MARGIN = 1024


class Rows(NamedTuple):
    """The arrays of a batch that change from step to step."""

    clocks: Array  # (env,)
    values: Floats  # (env, entry) The row of each episode's current slot.
    decisions: Floats  # (env, entry)
    device_parts: Floats  # (env, entry) For `report_devices`. It has no entries if that is unused.


class Setup(NamedTuple):
    """What stays the same in a batch from step to step."""

    system: System[Any]
    instances: Instances | None
    given: Given

    def system_at(self, index: int) -> System[Any]:
        """Return the system of an episode whose clock has this `instance`."""
        return self.instances.systems[index] if self.instances else self.system


@jitable
def _stream_of_slot(clock: Any) -> Any:
    return fork(fork(clock.key, TRAFFIC_STREAM), clock.slot)


@jitable
def _copy_action(params: Any, slot: Any, action: Array, decision: Floats) -> None:
    for entry in range(action.size):
        decision[entry] = action[entry]


@jitable
def _whole_row(names: Any, table: Array, row: Array) -> Array:
    return row


@jitable
def by_name(names: Any, table: Array, row: Array) -> Any:
    """Call `named`. A closure that held that intrinsic would get a cache key for each process."""
    return named(names, table, row)


def decide_function(model: Model) -> tuple[Callable[..., None], Callable[..., Any]]:
    """Return a model's `decide` for kernels, and the function that makes its views of a row."""
    return (_copy_action, _whole_row) if model.decide is None else (model.decide, by_name)


def _step_function(model: Model, report: Report, DeviceInfo: type | None) -> Callable[..., bool]:
    Slot, Action, Decision, _, draw, _, _, advance = model
    decide, view = decide_function(model)

    def step(
        constants: Any,
        tables: tuple[Array, Array, Array],
        coding: Floats,
        rings: Floats,
        table: Ints | None,
        paths: Paths | None,
        clipped: Array,
        drawn: Floats,
        parts_table: Ints | None,
        clocks: Array,
        values: Floats,
        decisions: Floats,
        device_parts: Floats,
        actions: Array,
        observations: Array,
        infos: Floats,
    ) -> bool:
        for env in range(len(actions)):
            action, invalid = actions[env], False
            for entry in range(action.size):
                invalid |= action[entry] != action[entry]
            if invalid and not clocks[env].fresh:
                return False
        for env in range(clocks.size):
            clock, row = clocks[env], values[env]
            params, inputs, initial, ranges = picked(constants, clock.instance)
            slot = named(Slot, tables[0], row)
            if clock.fresh:
                clock.fresh, clock.objective_sum = False, 0.0
                for entry in range(row.size):
                    row[entry] = initial[entry]
                clock.first_slot_of_day = 0.0
                if table is not None:
                    choose_starts(inputs, clock)
                for key in range(len(infos)):
                    infos[key, env] = 0.0
            elif len(actions):
                action = actions[env]
                for entry in range(action.size):
                    clipped[entry] = min(max(action[entry], np.float32(-1)), np.float32(1))
                chosen = view(Decision, tables[2], decisions[env])
                decide(params, slot, view(Action, tables[1], clipped), chosen)
                decision = named(Decision, tables[2], decisions[env])
                info = advance(params, slot, decision)
                if parts_table is not None:
                    parts = device_parts[env]
                    clear(parts)
                    report(params, slot, decision, named(DeviceInfo, parts_table, parts))
                numbers = as_floats(info)
                for key in range(len(infos)):
                    infos[key, env] = numbers[key]
                clock.objective_sum += info.objective
                clock.slot += 1
            set_hour(inputs, clock, row)
            # Series and replaced traffic are written before `draw`, which may build on them, and
            # again in place of what it wrote.
            if table is not None:
                feed_series(inputs, clock, row, True)
                put_from_rings(rings, table, env, clock.slot, row)
            if paths is not None:
                draw_uniform_fields(paths, ranges, env, clock.slot, drawn, row)
            draw(params, _stream_of_slot(clock), slot)
            if paths is not None:
                put_uniform_fields(paths, drawn, row)
            if table is not None:
                feed_series(inputs, clock, row, False)
                put_from_rings(rings, table, env, clock.slot, row)
                apply_outage(inputs, clock, row)
            observe(coding, row, observations[env])
        return True

    return step


@cache
def _stepper(
    model: Model, report: Report | None = None, DeviceInfo: type | None = None
) -> AuthorsKernel:
    """Return a model's step, which with a system's `report_devices` also calls that."""
    build = partial(_step_function, model, cast(Report, report), DeviceInfo)
    return AuthorsKernel(build, report or model.advance)


def compiled_step(setup: Setup, rows: Rows) -> Step:
    """Return a step that calls the machine code directly, without Numba's type dispatch.

    Matching the argument types at each call would cost a third of a single env's step. The types
    are thus unchecked, so the actions must come from `as_float32`.
    """
    system, (rings, table, paths) = setup.system, setup.given
    clipped = np.empty(system.action.size + 2 * _MARGIN, dtype=np.float32)[_MARGIN:-_MARGIN]
    drawn = np.empty((paths.latest.shape[1] if paths else 0) + 2 * _MARGIN)[_MARGIN:-_MARGIN]
    own = setup.instances.stack if setup.instances else constants_of(system)
    # With None for the table, Numba leaves out the code for series, outages and replaced traffic,
    # which saves a fifth of its work.
    is_fed = system.replaced or system.inputs.feeds.size or system.inputs.outage_probability
    given = rings, table if is_fed else None, paths
    kind, stepper, parts_table = type(system), _stepper(system.model), None
    if rows.device_parts.size:
        stepper = _stepper(system.model, kind.report_devices, kind.device_info_class)
        parts_table = parts_layout(system).table
    fixed = own, system.tables, system.coding, *given, clipped, drawn, parts_table, *rows
    passed = np.empty((0, 0), np.float32), np.empty((0, 0), np.float32), np.empty((0, 0))
    return partial(stepper.machine_code(*fixed, *passed), *fixed)


class PlainStep:
    """The step in plain Python, where `print`, `breakpoint` and index errors work."""

    def __init__(self, setup: Setup, rows: Rows) -> None:
        self._setup, self._rows = setup, rows
        # Records give their fields as attributes, as they do in a kernel.
        self._clocks = _as_records(rows.clocks)
        systems = setup.instances.systems if setup.instances else [setup.system]
        self._inputs = [one.inputs._replace(feeds=_as_records(one.inputs.feeds)) for one in systems]

    def __call__(self, actions: Array, observations: Array, infos: Floats) -> bool:
        setup, rows = self._setup, self._rows
        if len(actions) and np.isnan(actions[~rows.clocks["fresh"]]).any():
            return False
        # Kernels ignore these errors too, and the streams overflow on purpose.
        with np.errstate(all="ignore"):
            for env, clock in enumerate(self._clocks):
                system, inputs = setup.system_at(clock.instance), self._inputs[clock.instance]
                slot = system.slot.as_in_kernels(rows.values[env])
                if clock.fresh:
                    clock.fresh, clock.objective_sum = False, 0.0
                    rows.values[env], infos[:, env] = system.initial, 0.0
                    choose_starts(inputs, clock)
                elif len(actions):
                    action = actions[env].clip(-1, 1)
                    info = play_plain(system, rows.values[env], action, rows.decisions[env])
                    infos[:, env] = info
                    clock.objective_sum += info.objective
                    clock.slot += 1
                row, (rings, table, _) = rows.values[env], setup.given
                set_hour(inputs, clock, row)
                feed_series(inputs, clock, row, True)
                put_from_rings(rings, table, env, clock.slot, row)
                uncompiled(system.model.draw)(system.params, _stream_of_slot(clock), slot)
                feed_series(inputs, clock, row, False)
                put_from_rings(rings, table, env, clock.slot, row)
                apply_outage(inputs, clock, row)
            observations[:] = observation_of(setup.system.coding, rows.values)
        return True


def _as_records(array: Array) -> Array:
    return array.view(np.dtype((np.record, array.dtype)))
