"""Check what a system's class declares, and lay out its slot, its action and its decision."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, get_args, get_type_hints

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.constraints import Constraint
from mec_gym.core.layout import FIXED, SCRATCH, STATE, Array, Layout, Quantity
from mec_gym.core.model import Model
from mec_gym.core.names import unknown
from mec_gym.core.queues import MARKS
from mec_gym.core.randomness import Trait
from mec_gym.core.tasks import PERCENTILES, Report

MAX_ENTRIES = 20_000_000


class Declared(Protocol):
    """The class attributes of a `System` that are checked before anything is built."""

    model: ClassVar[Model]
    main_metrics: ClassVar[tuple[str, ...]]
    ratios: ClassVar[Mapping[str, str]]
    report_tasks: ClassVar[Report | None]


def check_declaration(system: Declared) -> None:
    name = type(system).__name__
    if not isinstance(getattr(system, "model", None), Model):
        raise ValueError(f"{name} needs a model, as in model = Model.simple(...)")
    if getattr(system, "sense", None) not in ("min", "max"):
        raise ValueError(f'{name} needs sense = "min" or "max"')
    system.model.check()
    keys, counts = system.model.Info._fields, list(system.ratios.values())
    derived = PERCENTILES.keys() if type(system).report_tasks else set()
    for key in derived & set(keys):
        raise ValueError(f"{name}'s Info cannot hold {key}, which is derived from report_tasks")
    # A subclass may inherit a percentile without the report. Tables then leave it out.
    shown = [key for key in system.main_metrics if key not in PERCENTILES]
    named = {"main_metrics": shown, "ratios": [*system.ratios, *counts]}
    for part, used in named.items():
        for key in used:
            if key not in keys:
                raise unknown(f"{name}.{part} key", key, keys)
    for key in system.ratios.keys() & {"objective", "score", *counts}:
        raise ValueError(f"{name}.ratios cannot hold {key}, which is a mean per slot")


def slot_layout(
    model: Model,
    sizes: Mapping[str, int],
    observed: Iterable[str],
    traits: Mapping[str, Trait],
    constraints: Sequence[Constraint],
) -> Layout:
    """Return the layout of a slot's row, which starts with the observed fields.

    The instance's traits and the constraints' virtual queues are the last of those. The model's
    functions never see them.
    """
    observed, queues = list(observed), {}
    for name in observed:
        if name not in model.Slot._fields:
            raise unknown("observed field", name, model.Slot._fields)
    for one in constraints:
        if one.queue in (*model.Slot._fields, *model.Info._fields):
            raise ValueError(
                f"argument constraints: the virtual queue of {one.metric} is named {one.queue}, "
                "and the system has a field of that name; rename that field"
            )
        meaning = f"Virtual queue of the limit on {one.metric}"
        queues[one.queue] = Quantity("", "", meaning, role=STATE, kind="constraint")
    for name in traits.keys() & set(model.Slot._fields):
        raise ValueError(f"argument observe_instance: the system already has a field {name}")
    added = {name: Quantity(axes, "", "A trait", role=FIXED) for name, (axes, _) in traits.items()}
    layout = Layout(model.Slot, sizes, first=[*observed, *added, *queues], added=added | queues)
    hints = get_type_hints(model.Slot)
    for name in model.Slot._fields:
        _check_field(f"{model.Slot.__name__}.{name}", layout.quantities[name], hints[name])
        if layout.quantities[name].role == SCRATCH and name in observed:
            raise ValueError(f"{name} is observed, so it is traffic or state and not scratch")
    if not observed:
        raise ValueError("observed() must name at least one field")
    return layout


def checked_traits(traits: Mapping[str, Trait], sizes: Mapping[str, int]) -> dict[str, Trait]:
    """Return the traits, or raise `ValueError` if one of them does not fit its axes."""
    for name, (axes, values) in traits.items():
        for axis in set(axes.split()) - sizes.keys():
            raise unknown(f"{name} axis", axis, sizes)
        if np.shape(values) != (shape := tuple(sizes[axis] for axis in axes.split())):
            raise ValueError(f"{name} has the shape {np.shape(values)}, and its axes have {shape}")
    return dict(traits)


def _check_field(name: str, quantity: Quantity, hint: Any) -> None:
    if not quantity.role:
        raise ValueError(
            f"{name} needs a role: write Traffic, State or Scratch in place of Quantity"
        )
    if quantity.kind and quantity.role != STATE:
        raise ValueError(f"{name} is {quantity.role}, and only a State can have a kind")
    if quantity.kind not in ("", *MARKS):
        raise unknown(f"{name} kind", quantity.kind, MARKS)
    if _holds_integers(hint):
        raise ValueError(
            f"{name} is declared to hold integers, but a slot holds only floats: declare it as "
            "Floats, which holds whole numbers exactly, and write int(...) where it is an index"
        )


def _holds_integers(hint: Any) -> bool:
    if isinstance(hint, type) and issubclass(hint, int | np.integer | np.bool_):
        return True
    # The last argument of an array's type is its dtype. The first is its shape, which has ints.
    return any(map(_holds_integers, get_args(hint)[-1:]))


def require_size(config: Config, slot: Layout, action: Layout) -> None:
    if slot.size + action.size > MAX_ENTRIES:
        counts = ", ".join(f"{name}={value}" for name, value in config if name.startswith("num_"))
        raise ValueError(
            f"{counts} is too large: a slot and its action would hold "
            f"{slot.size + action.size:,} numbers, and the limit is {MAX_ENTRIES:,}"
        )


def check_choices(layout: Layout, sizes: Mapping[str, int], holds_scores: bool) -> None:
    """Raise `ValueError` if a field's `choice_of` names the wrong axis."""
    for name, quantity in layout.quantities.items():
        where, axis = f"{layout.names.__name__}.{name}", quantity.choice_of
        if axis and axis not in sizes:
            raise unknown(f"{where} choice_of axis", axis, sizes)
        if axis and holds_scores and layout.axes[name][-1:] != (axis,):
            raise ValueError(
                f"{where} is a choice of {axis}, so it needs a score for each option: "
                f'make {axis} its last axis, as in Quantity("device {axis}", choice_of="{axis}")'
            )


def mark_choices(action: Layout, allowed: Array) -> None:
    """Mark the action's scores as choices, if only the mask from `allowed` shows which they are."""
    rows, *options = np.shape(allowed) or (0,)
    for count in options:
        parts = [
            name
            for name, shape in action.shapes.items()
            if not action.quantities[name].choice_of
            and shape in ((rows, count), (count,) if rows == 1 else None)
        ]
        if len(parts) == 1:
            axis = action.axes[parts[0]][-1]
            action.quantities[parts[0]] = action.quantities[parts[0]]._replace(choice_of=axis)
