"""Default implementations of the methods that a system's author may leave out."""

import math
from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from mec_gym.core.config import CHANGES, Config, is_range
from mec_gym.core.inputs import KINDS
from mec_gym.core.jit import uncompiled
from mec_gym.core.layout import SCRATCH, Array, Floats, Layout, quantities
from mec_gym.core.model import Model
from mec_gym.core.observation import Coding, bounded, signed, squashed
from mec_gym.core.pilot import Physics, play_pilot, typical_size
from mec_gym.core.queues import queue_kinds
from mec_gym.core.randomness import Instance, Trait, fork

_SLOTS_FOR_A_MEAN = 1000
_SLOTS_IN_A_LEVEL = 8  # A queue's typical level is this many times its typical change in a slot.


def sizes_from_arguments(config: Config, model: Model) -> dict[str, int]:
    """Return each axis's length: the axis "device" has `num_devices` entries, and so on."""
    fields = [q for names in model[:3] for q in quantities(names).values()]
    sizes = {}
    for axis in dict.fromkeys(axis for field in fields for axis in field.axes.split()):
        if not hasattr(config, f"num_{axis}s"):
            raise ValueError(f"the axis {axis!r} needs an argument num_{axis}s, or axis_sizes()")
        sizes[axis] = getattr(config, f"num_{axis}s")
    return sizes


def params_class(owner: type, config_class: type[Config]) -> Any:
    """Return a named tuple class with a field for each of a system's own arguments.

    It is named as an attribute of `owner`, so that pickle and Numba's cache can find it.
    """
    left_out = {"instance_seed", *CHANGES, *KINDS}
    made = namedtuple("Params", [n for n in config_class.model_fields if n not in left_out])  # type: ignore[misc]
    made.__module__, made.__qualname__ = owner.__module__, f"{owner.__qualname__}.Params"
    return made


def params_from(
    names: Any,
    derived: Mapping[str, object],
    config: Config,
    sizes: dict[str, int],
    instance: Instance,
) -> Any:
    """Return the named tuple of the `derived` values, and of copies of the arguments.

    An argument with `per` becomes an array over those axes.
    """
    arguments, values = type(config).model_fields, dict(derived)
    for name in derived.keys() - set(names._fields):
        raise ValueError(
            f"derived_params returns {name}, so the system needs a named tuple with that field as "
            "its params_class"
        )
    for name in (one for one in names._fields if one not in derived):
        if name in arguments:
            values[name] = _copied(name, config, sizes, instance)
        elif name not in names._field_defaults:
            raise ValueError(
                f"{names.__name__}.{name} is not an argument, so derived_params must return it"
            )
    return names(**values)


def _copied(name: str, config: Config, sizes: dict[str, int], instance: Instance) -> object:
    field: Any = type(config).model_fields[name]
    value, axes = getattr(config, name), (field.json_schema_extra or {}).get("per")
    if not axes:
        return value
    shape = [sizes[axis] for axis in axes.split()]
    if is_range(field):
        return instance.uniform(name, value, *shape)
    return instance.fixed(name, np.resize(value, shape))


def drawn_traits(config: Config, instance: Instance) -> dict[str, Trait]:
    """Return a trait for each argument that is drawn for each node from a range."""
    traits = {}
    for name, field in type(config).model_fields.items():
        axes = cast(dict[str, str], field.json_schema_extra or {}).get("per")
        if axes and name in instance.ranges:
            traits[name] = axes, instance.places(name)
    return traits


def all_observed(model: Model) -> dict[str, None]:
    """Return every field of traffic and state, apart from the factor `load`, without a coding."""
    fields = quantities(model.Slot).items()
    return {name: None for name, one in fields if one.role != SCRATCH and name != "load"}


def completed_codings(system: Physics, stated: Mapping[str, Coding | None]) -> dict[str, Coding]:
    """Return the stated codings, with one that suits the pilot episode in place of each None.

    Only a field that cannot be negative gets a coding without a negative side.
    """
    if None not in stated.values():
        return cast(dict[str, Coding], dict(stated))
    rows, kinds, derived = play_pilot(system, {}).rows, queue_kinds(system.slot), {}
    for name in stated:
        values = system.slot.field(rows, name)
        size = typical_size(values)
        if name in kinds:
            size = _SLOTS_IN_A_LEVEL * typical_size(np.diff(values, axis=0)) or size
        is_unsigned = name == "harvest" or kinds.get(name) in ("battery", "queue")
        derived[name] = squashed(size) if is_unsigned and values.min() >= 0 else signed(0.0, size)
    derived["hour"] = bounded(0.0, 24.0)
    return {name: coding or derived[name] for name, coding in stated.items()}


def all_allowed(action: Layout) -> Array | None:
    """Return a mask that allows every option, or None if no device chooses among options.

    Choices count as the devices' if all are on one axis, and no other axis is named `device`.
    """
    choices = [name for name, part in action.quantities.items() if part.choice_of]
    leading = {action.axes[name][:-1] for name in choices}
    has_devices = any("device" in axes for axes in action.axes.values())
    if len(leading) != 1 or (has_devices and leading != {("device",)}):
        return None
    rows = math.prod(action.shapes[choices[0]][:-1])
    return np.ones((rows, *(action.shapes[name][-1] for name in choices)), bool)


def mask_of(is_allowed: Callable[..., bool], params: object, slot: object, action: Layout) -> Array:
    """Return the mask of a device's one choice, from a system's `is_allowed`."""
    everything = all_allowed(action)
    if everything is None or everything.ndim != 2:
        raise ValueError("is_allowed needs an action in which each device makes one choice")
    pairs = np.ndindex(everything.shape)
    return np.array([is_allowed(params, slot, *pair) for pair in pairs]).reshape(everything.shape)


def _drawn_row(model: Model, params: Any, layout: Layout, start: Floats, slot: int) -> Floats:
    row = start.copy()
    with np.errstate(all="ignore"):
        uncompiled(model.draw)(params, fork(np.uint64(0), slot), layout.as_in_kernels(row))
    return row


def own_mean(model: Model, params: Any, layout: Layout, initial: Floats, name: str) -> Floats:
    """Return a field's mean for each node, over a fixed sample of what `draw` writes."""
    rows = (_drawn_row(model, params, layout, initial, slot) for slot in range(_SLOTS_FOR_A_MEAN))
    return np.mean([row[layout.spans[name]] for row in rows], axis=0)
