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

Floats = NDArray[np.float64]  # A NumPy array of float64.
Ints = NDArray[np.int64]  # A NumPy array of int64.
Array = NDArray[Any]  # A NumPy array of any type.


class Quantity(NamedTuple):
    """The annotation that describes one field of a slot, an action or a decision.

    Write it as in `send: Annotated[Floats, Quantity("device", "KB", "Data to send")]`. In the
    model's functions, a field with no axis is an array of one element. Every field holds floats.

    A discrete choice in an action is a row of scores, of which the highest wins. Mark it as in
    `Quantity("device server", choice_of="server")`, and read it with `best_scored`.

    State fields named `backlog_mb`, `battery` and `balance` are queues, which Lyapunov control
    keeps stable. Mark any other with a kind, as in `State("server", "Mb", kind="queue")`.
    """

    axes: str  # The names of up to two axes, separated by a space, such as "device node".
    unit: str = ""
    meaning: str = ""
    # For a discrete choice, this names the axis of the options. In a decision, the field's values
    # are indices along that axis. In an action, each row has a score for each option.
    choice_of: str = ""
    role: str = ""  # The role of a slot's field, which `Traffic`, `State` and `Scratch` set.
    # For a `State`, this says how Lyapunov control treats it: "queue" for a backlog, "battery" for
    # a store, "balance" for spending less a budget, or "none".
    kind: str = ""


TRAFFIC, STATE, SCRATCH = "traffic", "state", "scratch"
FIXED = "fixed"  # The role of the traits that `observe_instance` adds to a slot.
# Declares a field that comes from outside, anew in each slot and whatever the actions are. `draw`
# writes it.
Traffic = partial(Quantity, role=TRAFFIC)
# Declares a field that lasts from slot to slot, and that the decisions change. `advance` writes it.
State = partial(Quantity, role=STATE)
# Declares working space within a slot. No code may rely on what it held in the slot before.
Scratch = partial(Quantity, role=SCRATCH)


def quantities(names: Any) -> dict[str, Quantity]:
    """Return the `Quantity` that annotates each field of a named tuple class."""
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
    """The position of each field in a flat row.

    The fields in `first` come first, in that order. Those in `added` have a place in the row, but
    are not fields of the named tuple `names`.
    """

    def __init__(
        self,
        names: Any,
        sizes: Mapping[str, int],
        first: Iterable[str] = (),
        added: Mapping[str, Quantity] | None = None,
    ) -> None:
        self.names = names
        self.quantities = quantities(names) | dict(added or {})
        self.axes = {name: tuple(field.axes.split()) for name, field in self.quantities.items()}
        self.shapes = {name: tuple(sizes[a] for a in axes) for name, axes in self.axes.items()}
        self.spans: dict[str, slice] = {}
        self.size = 0
        for name in dict.fromkeys([*first, *self.quantities]):
            self.spans[name] = slice(self.size, self.size + math.prod(self.shapes[name]))
            self.size = self.spans[name].stop
        # `named` reads this table. It has a row per field, with the field's start and the lengths
        # of its two axes.
        self.table = np.array(
            [(self.spans[name].start, *self.shapes[name], 1, 1)[:3] for name in names._fields],
            dtype=np.int64,
        ).reshape(-1, 3)

    def field(self, rows: Array, name: str) -> Array:
        """Return one field of `rows`, which may have leading axes."""
        return rows[..., self.spans[name]].reshape(rows.shape[:-1] + self.shapes[name])

    def view(self, rows: Array) -> Any:
        """Return all fields of `rows` as a named tuple of arrays that share its memory."""
        return self.names(*(self.field(rows, name) for name in self.names._fields))

    def as_in_kernels(self, row: Array) -> Any:
        """Return one row's fields as kernels see them, where a scalar is an array of length 1."""
        spans, shapes = self.spans, self.shapes
        return self.names._make(row[spans[n]].reshape(shapes[n] or 1) for n in self.names._fields)

    def entries(self, names: Iterable[str]) -> Ints:
        """Return the indices of these fields' entries in the row, one field after another."""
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
