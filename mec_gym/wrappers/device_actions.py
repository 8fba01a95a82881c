"""Conversions between the device agents' actions and the one action of the central environment."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from mec_gym.core.action import as_float32
from mec_gym.core.batch import Batch
from mec_gym.core.choices import Choices, checked_picks, level_entries
from mec_gym.core.layout import Array, Ints, Layout
from mec_gym.core.system import System


def device_entries(layout: Layout, names: Iterable[str], devices: int) -> Ints:
    """Return a row for each device, with the indices of its entries in these fields.

    A device has its own slice of each field with a device axis, and the whole of each other field.
    """
    columns, positions = [], np.arange(layout.size)
    for name in names:
        entries, axes = layout.field(positions, name), layout.axes[name]
        if "device" in axes:
            columns.append(np.moveaxis(entries, axes.index("device"), 0).reshape(devices, -1))
        else:
            columns.append(np.tile(entries.ravel(), (devices, 1)))
    return np.hstack(columns)


class BoxActions:
    """Continuous device actions, in which every device proposes a value for each shared amount.

    A subcarrier's power is its owner's proposal, and a server's clock is the mean proposal.
    """

    def __init__(self, system: System[Any]) -> None:
        self._system = system
        self._set = device_entries(system.action, system.action.spans, system.sizes["device"])

    def space(self) -> Box:
        return Box(-1.0, 1.0, self._set.shape[1:], np.float32)

    def split(self, action: Array) -> Array:
        return action[self._set]

    def join(self, actions: Mapping[str, Any]) -> Array:
        """Return the central action for the devices' actions, which must be in device order."""
        shape, layout, entries = self._set.shape[1:], self._system.action, self._set.ravel()
        rows = np.array(
            [as_float32(action, shape, f"action of {name}") for name, action in actions.items()]
        ).clip(-1, 1)
        if np.isnan(rows).any():
            raise ValueError("an action holds NaN")
        joined = np.bincount(entries, rows.ravel()) / np.bincount(entries)
        for part, scores in self._system.set_by_winner.items():
            columns = np.isin(self._set[0], np.r_[layout.spans[part]]).nonzero()[0]
            joined[layout.spans[part]] = rows[layout.field(joined, scores).argmax(axis=1), columns]
        return joined.astype(np.float32)


class DiscreteActions:
    """Discrete device actions: one integer encodes a device's choices and a level for each amount.

    An amount belongs to the device itself, or to the node that it chose. A node's amount is the
    mean level of the devices that chose it, and the lowest level if none did.
    """

    def __init__(self, system: System[Any], levels: int) -> None:
        self._system, self._choices = system, Choices(system, levels)
        layout, choices = system.action, self._choices
        chosen_axes = [layout.quantities[name].choice_of for name in choices.score_parts]
        chosen_axes.append("device")
        for name in choices.amount_parts:
            if layout.quantities[name].axes not in chosen_axes:
                raise ValueError(
                    f"no discrete device agents: {name} is set per node that no device chooses"
                )
        # For each amount, this is the index of the choice that selects the node to which the amount
        # belongs. The last index stands for the device itself.
        self._owners = {
            name: chosen_axes.index(layout.axes[name][0]) for name in choices.amount_parts
        }
        self._counts = (*choices.options, *[choices.levels] * len(self._owners))
        self._count = int(np.prod(self._counts))

    def space(self) -> Discrete:
        return Discrete(self._count)

    def masks(self, batch: Batch) -> Array:
        """Return a row per device, with 1 for each action that can be feasible in this slot."""
        allowed = self._choices.allowed(batch).astype(np.int8)
        return np.repeat(allowed, self._count // allowed.shape[1], axis=1)

    def split(self, action: Array) -> Array:
        """Return each device's action, from its best-scored choices and the nearest levels."""
        layout, choices = self._system.action, self._choices
        picks = [layout.field(action, name).argmax(axis=1) for name in choices.score_parts]
        nodes = [*picks, np.arange(choices.devices)]
        for name, owner in self._owners.items():
            fractions = 0.5 * (layout.field(action, name).clip(-1, 1) + 1.0)
            picks.append(np.rint(fractions * (choices.levels - 1)).astype(int)[nodes[owner]])
        return np.ravel_multi_index(picks, self._counts)

    def join(self, actions: Mapping[str, Any]) -> Array:
        """Return the central action for the devices' actions, which must be in device order."""
        layout, choices = self._system.action, self._choices
        numbers = [checked_picks(action, self._count, ()) for action in actions.values()]
        picks, count = np.unravel_index(numbers, self._counts), len(choices.options)
        row = np.zeros(len(choices.counts), dtype=np.int64)
        row[: choices.devices] = np.ravel_multi_index(picks[:count], choices.options)
        box = choices.box(row)
        chosen = [*picks[:count], np.arange(choices.devices)]
        for (name, owner), levels in zip(self._owners.items(), picks[count:], strict=True):
            nodes, (size,) = chosen[owner], layout.shapes[name]
            means = np.bincount(nodes, levels, size) / np.maximum(np.bincount(nodes, None, size), 1)
            box[layout.spans[name]] = level_entries(means, choices.levels)
        return box
