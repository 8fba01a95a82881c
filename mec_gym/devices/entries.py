"""Which entries of a central observation or action belong to each device."""

from collections.abc import Iterable

import numpy as np

from mec_gym.core.action import as_float32
from mec_gym.core.config import Config
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import Array, Ints, Layout
from mec_gym.core.system import System

HIDDEN = -1  # This takes the place of the index of another device's entry.
Axes = tuple[str, ...]


def own_part(axes: Axes, indices: Ints, device: int) -> tuple[Axes, Ints]:
    """Return the axes and the indices of a device's slice of a field, or of a whole shared one."""
    if "device" not in axes:
        return axes, indices
    place = axes.index("device")
    return axes[:place] + axes[place + 1 :], np.asarray(indices.take(device, place))


def seen_part(system: System[Config], axes: Axes, indices: Ints, device: int) -> tuple[Axes, Ints]:
    """Return a device's `own_part` of an observed field.

    If the devices are among the nodes of a longer axis, the other devices' entries are `HIDDEN`.
    """
    longer, first = system.subaxes.get("device", ("", 0))
    if "device" in axes or longer not in axes:
        return own_part(axes, indices, device)
    others, shown = first + np.delete(np.arange(system.sizes["device"]), device), indices.copy()
    np.moveaxis(shown, axes.index(longer), 0)[others] = HIDDEN
    return axes, shown


def _fields(layout: Layout, names: Iterable[str]) -> list[tuple[Axes, Ints]]:
    return [(layout.axes[name], layout.field(np.arange(layout.size), name)) for name in names]


def observed_entries(system: System[Config], names: Iterable[str]) -> Ints:
    """Return a row for each device, with the indices of what it sees of these fields."""
    fields, devices = _fields(system.slot, names), range(system.sizes["device"])
    rows = np.array(
        [
            np.concatenate([seen_part(system, *field, device)[1] for field in fields], axis=None)
            for device in devices
        ]
    )
    return rows[rows != HIDDEN].reshape(len(rows), -1)


def action_entries(system: System[Config]) -> Ints:
    """Return a row for each device, with the indices of the action's entries that it sets."""
    fields, devices = _fields(system.action, system.action.spans), range(system.sizes["device"])
    return np.array(
        [np.concatenate([own_part(*one, n)[1] for one in fields], axis=None) for n in devices]
    )


@lean_kernel
def _gather(rows: Array, indices: Array, picked: Array) -> None:
    for env in range(len(rows)):
        row, own = rows[env], picked[env]
        for entry in range(indices.size):
            own[entry] = row[indices[entry]]


class Gather:
    """Picks fixed entries of an array's last axes. It is `take`, several times as fast."""

    def __init__(self, system: System[Config], shape: tuple[int, ...], indices: Ints) -> None:
        self._system, self._shape, self._picked_shape = system, shape, indices.shape
        self._size, self._indices = int(np.prod(shape)), indices.ravel().astype(np.uint32)

    def __call__(self, values: Array, name: str) -> Array:
        """Return a new float32 array. `name` says what the values are, for error messages."""
        leading = np.shape(values)[: -len(self._shape)]
        rows = as_float32(values, (*leading, *self._shape), name).reshape(-1, self._size)
        picked = np.empty((len(rows), self._indices.size), np.float32)
        self._system.as_run(_gather)(rows, self._indices, picked)
        return picked.reshape(*leading, *self._picked_shape)
