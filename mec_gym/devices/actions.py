"""Conversions between the devices' own actions and the one action of the central environment."""

import math

import numpy as np
from gymnasium.spaces import Box, Discrete

from mec_gym.core.action import as_float32, unsigned
from mec_gym.core.choices import Choices, checked_picks, level_entries
from mec_gym.core.config import Config
from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.ledger import clear
from mec_gym.core.system import System
from mec_gym.devices.entries import Gather, action_entries

# How a part of the central action comes from the devices' actions: as a row for each device, as a
# column for each device, as the mean of their proposals, or as the proposal of a winner.
_ROWS, _COLUMNS, _MEAN, _WINNER = range(4)


@jitable
def _clipped(entry: np.float32) -> np.float32:
    return min(max(entry, np.float32(-1)), np.float32(1))


@jitable
def _write_means(own: Array, column: int, sums: Floats, values: Array) -> None:
    clear(sums)
    for device in range(len(own)):
        for entry in range(unsigned(sums.size)):
            sums[entry] += _clipped(own[device, column + entry])
    for entry in range(sums.size):
        values[entry] = sums[entry] / len(own)


@jitable
def _write_winners(own: Array, column: int, scores: int, best: Floats, values: Array) -> None:
    """Write the proposals of the first devices with the highest scores, or NaN if any is NaN."""
    for device in range(len(own)):
        for entry in range(unsigned(best.size)):
            score, proposal = _clipped(own[device, scores + entry]), own[device, column + entry]
            wins = (device == 0) | (score > best[entry]) | (proposal != proposal)
            values[entry] = proposal if wins else values[entry]
            best[entry] = (score if proposal == proposal else np.inf) if wins else best[entry]


@lean_kernel
def _join_boxes(actions: Array, parts: Array, scratch: Floats, central: Array) -> None:
    """Write the central actions.

    `parts` has a row for each part: its kind, its first column and its length in a device's action,
    its first central entry, and the first column of the scores whose winner sets it.
    """
    devices = unsigned(actions.shape[1])
    for env in range(len(actions)):
        own = actions[env]
        for part in range(len(parts)):
            kind, column, length, start, scores = parts[part]
            values = central[env, start:]
            if kind == _ROWS:
                for device in range(devices):
                    for entry in range(length):
                        values[device * length + entry] = own[device, column + entry]
            elif kind == _COLUMNS:
                for entry in range(length):
                    for device in range(devices):
                        values[entry * devices + device] = own[device, column + entry]
            elif kind == _MEAN:
                _write_means(own, column, scratch[:length], values)
            else:
                _write_winners(own, column, scores, scratch[:length], values)


class BoxActions:
    """Continuous device actions, in which every device proposes a value for each shared amount.

    A subcarrier's power is its owner's proposal, and a server's clock is the mean proposal.
    """

    def __init__(self, system: System[Config]) -> None:
        layout, entries = system.action, action_entries(system)
        self._system, self.shape = system, entries.shape
        self._split = Gather(system, (layout.size,), entries)
        columns = {name: entries[0].tolist().index(one.start) for name, one in layout.spans.items()}
        parts, ends = [], [*columns.values(), self.shape[1]][1:]
        for (name, axes), end in zip(layout.axes.items(), ends, strict=True):
            kind, scores = _MEAN, system.set_by_winner.get(name)
            if "device" in axes:
                kind = _ROWS if axes[0] == "device" and len(axes) == 2 else _COLUMNS
            elif scores is not None:
                kind = _WINNER
                if layout.axes[scores] != (*axes, "device"):
                    raise ValueError(
                        f"set_by_winner: {scores} needs {name}'s axis, and then device"
                    )
            column, start = columns[name], layout.spans[name].start
            parts.append((kind, column, end - column, start, columns[scores or name]))
        self._parts = np.array(parts, np.uint64)

    def space(self) -> Box:
        return Box(-1.0, 1.0, self.shape[1:], np.float32)

    def split(self, action: Array) -> Array:
        return self._split(action, "central action")

    def join(self, actions: Array) -> Array:
        leading, size = actions.shape[:-2], self._system.action.size
        own = as_float32(actions, leading + self.shape, "devices' action").reshape(-1, *self.shape)
        central = np.empty((len(own), size), np.float32)
        self._system.as_run(_join_boxes)(own, self._parts, np.empty(self.shape[1]), central)
        return central.reshape(*leading, size)


@lean_kernel
def _write_picks(
    numbers: Ints, parts: Ints, choices: int, picks: Array, tally: Floats, central: Array
) -> bool:
    """Write the central actions for the devices' numbers. Return False if one is out of range.

    `parts` has a row for each of the `choices`, and then for each amount: its number of picks, its
    first central entry, its length, and for an amount the row of `picks` that names its node.
    """
    devices = numbers.shape[1]
    for env in range(len(numbers)):
        rest, action = picks[-1], central[env]
        for device in range(devices):
            if not 0 <= numbers[env, device] < 2**32:
                return False
            rest[device] = numbers[env, device]
        for part in range(len(parts) - 1, 0, -1):
            count = np.uint32(parts[part, 0])
            for device in range(devices):
                picks[part, device], rest[device] = rest[device] % count, rest[device] // count
        for device in range(devices):
            if rest[device] >= parts[0, 0]:
                return False
            picks[0, device], rest[device] = rest[device], device
        for part in range(len(parts)):
            count, start, length, owner = parts[part]
            values, own = action[start:], picks[part]
            if part < choices:
                for entry in range(length):
                    values[entry] = -1.0
                for device in range(devices):
                    values[device * count + own[device]] = 1.0
                continue
            sums, takers = tally[0], tally[1]
            for node in range(length):
                sums[node] = takers[node] = 0.0
            for device in range(devices):
                sums[picks[owner, device]] += own[device]
                takers[picks[owner, device]] += 1.0
            for node in range(length):
                values[node] = level_entries(sums[node] / max(takers[node], 1.0), count)
    return True


class DiscreteActions:
    """Discrete device actions: one integer encodes a device's choices and a level for each amount.

    An amount belongs to the device itself, or to the node that it chose. A node's amount is the
    mean level of the devices that chose it, and the lowest level if none did.
    """

    def __init__(self, system: System[Config], levels: int) -> None:
        self._system, self._choices = system, Choices(system, levels)
        layout, choices = system.action, self._choices
        if any(layout.axes[name][:-1] != ("device",) for name in choices.score_parts):
            raise ValueError("no discrete device agents: not every choice is a device's")
        chosen_axes = [layout.quantities[name].choice_of for name in choices.score_parts]
        for name in choices.amount_parts:
            if layout.quantities[name].axes not in (*chosen_axes, "device"):
                raise ValueError(
                    f"no discrete device agents: {name} is set per node that no device chooses"
                )
        # For each amount, this is the index of the choice that selects the node to which the amount
        # belongs, or -1 for the device itself.
        self._owners = {
            name: -1
            if layout.axes[name] == ("device",)
            else chosen_axes.index(layout.axes[name][0])
            for name in choices.amount_parts
        }
        self._counts = (*choices.options, *[choices.levels] * len(self._owners))
        self.count, self.shape = math.prod(self._counts), (choices.devices,)
        spans = {name: layout.spans[name] for name in (*choices.score_parts, *self._owners)}
        self._parts = np.array(
            [
                (count, span.start, span.stop - span.start, self._owners.get(name, 0))
                for count, (name, span) in zip(self._counts, spans.items(), strict=True)
            ],
            np.int64,
        )

    def space(self) -> Discrete:
        return Discrete(self.count)

    def masks(self, allowed: Array) -> Array:
        """Turn the masks of a batch's choices into masks of shape (env, device, action)."""
        allowed = allowed.reshape(len(allowed), *self.shape, -1)
        return np.repeat(allowed, self.count // allowed.shape[2], 2) if self._owners else allowed

    def split(self, action: Array) -> Array:
        """Return each device's action, from its best-scored choices and the nearest levels."""
        layout, choices = self._system.action, self._choices
        action = as_float32(action, (*np.shape(action)[:-1], layout.size), "central action")
        action = action.clip(-1, 1)
        picks = [layout.field(action, name).argmax(axis=-1) for name in choices.score_parts]
        for name, owner in self._owners.items():
            levels = np.rint(0.5 * (layout.field(action, name) + 1.0) * (choices.levels - 1))
            levels = levels if owner < 0 else np.take_along_axis(levels, picks[owner], -1)
            picks.append(levels.astype(int))
        return np.ravel_multi_index(picks, self._counts)

    def join(self, actions: Array) -> Array:
        numbers, size = actions, self._system.action.size
        shape = numbers.shape[:-1] + self.shape
        if numbers.dtype.kind not in "iu" or numbers.shape != shape:
            numbers = checked_picks(actions, self.count, shape)
        rows = np.ascontiguousarray(numbers, np.int64).reshape(-1, *self.shape)
        central, choices = np.empty((len(rows), size), np.float32), len(self._choices.options)
        scratch = np.empty((len(self._parts) + 1, *self.shape), np.uint32), np.empty((2, size))
        if not self._system.as_run(_write_picks)(rows, self._parts, choices, *scratch, central):
            checked_picks(actions, self.count, shape)
        return central.reshape(*shape[:-1], size)
