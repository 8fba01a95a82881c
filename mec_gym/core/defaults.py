"""Default implementations of the methods that a system's author may leave out."""

from collections import namedtuple
from typing import Any

import numpy as np

from mec_gym.core.config import CHANGES, Config, is_range
from mec_gym.core.inputs import KINDS
from mec_gym.core.jit import uncompiled
from mec_gym.core.layout import Floats, Layout, quantities
from mec_gym.core.model import Model
from mec_gym.core.randomness import Instance, fork

_SLOTS_FOR_A_MEAN = 1000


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


def params_from_arguments(
    names: Any, config: Config, sizes: dict[str, int], instance: Instance
) -> Any:
    """Return the arguments as a named tuple. One with `per` becomes an array over those axes."""
    values = {name: getattr(config, name) for name in names._fields}
    for name in values:
        field: Any = type(config).model_fields[name]
        if axes := (field.json_schema_extra or {}).get("per"):
            shape = [sizes[axis] for axis in axes.split()]
            if is_range(field):
                values[name] = instance.uniform(name, values[name], *shape)
            else:
                values[name] = instance.fixed(name, np.resize(values[name], shape))
    return names(**values)


def _drawn_row(model: Model, params: Any, layout: Layout, start: Floats, slot: int) -> Floats:
    row = start.copy()
    with np.errstate(all="ignore"):
        uncompiled(model.draw)(params, fork(np.uint64(0), slot), layout.as_in_kernels(row))
    return row


def own_mean(model: Model, params: Any, layout: Layout, initial: Floats, name: str) -> Floats:
    """Return a field's mean for each node, over a fixed sample of what `draw` writes."""
    rows = (_drawn_row(model, params, layout, initial, slot) for slot in range(_SLOTS_FOR_A_MEAN))
    return np.mean([row[layout.spans[name]] for row in rows], axis=0)
