"""Named arrays over one flat row, in NumPy and inside kernels.

A slot, an action and a decision are each one row of numbers. A named tuple whose fields are
annotated with a `Quantity` says what the row holds.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Array = NDArray[Any]


class Quantity(NamedTuple):
    """What one field holds. A field with no axis is an array of one element in kernels."""

    axes: str  # Names of up to two axes, such as "device node".
    unit: str = ""
    meaning: str = ""
    choice_of: str = ""  # The axis that the values index, or that a row of scores chooses along.
    role: str = ""  # Of a slot's field. `Traffic`, `State` and `Scratch` set it.


TRAFFIC, STATE, SCRATCH = "traffic", "state", "scratch"
# Comes from outside, anew in each slot and whatever the actions. `draw` writes it.
Traffic = partial(Quantity, role=TRAFFIC)
# Lasts from slot to slot, and the decisions change it. `advance` writes it.
State = partial(Quantity, role=STATE)
# Working space within a slot. Nothing may rely on what it held in the slot before.
Scratch = partial(Quantity, role=SCRATCH)


def quantities(names: Any) -> dict[str, Quantity]:
    """The annotations of a named tuple's fields."""
    hints = get_type_hints(names, include_extras=True)
    found = {name: getattr(hints[name], "__metadata__", [None])[0] for name in names._fields}
    for name, quantity in found.items():
        if not isinstance(quantity, Quantity):
            raise ValueError(
                f"{names.__name__}.{name} needs its axes, as in "
                'Annotated[Floats, Quantity("device", "unit", "meaning")]'
            )
        if len(quantity.axes.split()) > 2:
            raise ValueError(f"{names.__name__}.{name} has more than two axes")
    return found


class Layout:
    """Where each field lies in the row. The fields in `first` lead, in that order."""

    def __init__(self, names: Any, sizes: Mapping[str, int], first: Iterable[str] = ()) -> None:
        self.names = names
        self.quantities = quantities(names)
        self.axes = {name: tuple(field.axes.split()) for name, field in self.quantities.items()}
        self.shapes = {name: tuple(sizes[a] for a in axes) for name, axes in self.axes.items()}
        self.spans: dict[str, slice] = {}
        self.size = 0
        for name in dict.fromkeys([*first, *names._fields]):
            self.spans[name] = slice(self.size, self.size + math.prod(self.shapes[name]))
            self.size = self.spans[name].stop
        # A row per field for `named`: its start and its two extents.
        self.table = np.array(
            [(self.spans[name].start, *self.shapes[name], 1, 1)[:3] for name in names._fields],
            dtype=np.int64,
        ).reshape(-1, 3)

    def field(self, rows: Array, name: str) -> Array:
        """One field of `rows`, which may have leading axes."""
        return rows[..., self.spans[name]].reshape(rows.shape[:-1] + self.shapes[name])

    def view(self, rows: Array) -> Any:
        """All fields of `rows`, sharing its memory."""
        return self.names(*(self.field(rows, name) for name in self.names._fields))

    def as_in_kernels(self, row: Array) -> Any:
        """All fields of one row, where one with no axis is an array of one element."""
        spans, shapes = self.spans, self.shapes
        return self.names._make(row[spans[n]].reshape(shapes[n] or 1) for n in self.names._fields)

    def entries(self, names: Iterable[str]) -> Ints:
        """Where these fields lie in the row, one after another."""
        return np.r_[(np.zeros(0, np.int64), *(self.spans[name] for name in names))]

    def flatten(self, fields: Any, leading: tuple[int, ...] = ()) -> Floats:
        """Pack a named tuple or a mapping into rows, checking names and shapes."""
        given = fields if isinstance(fields, Mapping) else fields._asdict()
        if set(given) != set(self.shapes):
            raise ValueError(f"expected the fields {list(self.shapes)}, got {list(given)}")
        rows = np.empty((*leading, self.size))
        for name, shape in self.shapes.items():
            values = np.asarray(given[name], dtype=np.float64)
            if values.shape != leading + shape:
                raise ValueError(f"{name} has shape {values.shape}, expected {leading + shape}")
            if not np.isfinite(values).all():
                raise ValueError(f"{name} holds NaN or infinity")
            rows[..., self.spans[name]] = values.reshape(*leading, -1)
        return rows
