"""Each device's own part of a slot's `info`, as a system's author reports it."""

from typing import Annotated

from mec_gym.core.config import Config
from mec_gym.core.hooks import PENALTY, Hooks
from mec_gym.core.jit import is_jitable, uncompiled
from mec_gym.core.layout import Floats, Layout, Quantity
from mec_gym.core.names import unknown
from mec_gym.core.system import System

# The annotation of each field of a `device_info_class`.
PerDevice = Annotated[Floats, Quantity("device")]
_METHODS = {"objective": "device_cost", PENALTY: "device_penalty"}


def has_device_agents(system: type[System[Config]]) -> bool:
    return system.report_devices is not None or system.device_cost is not Hooks.device_cost


def require_device_axis(system: System[Config]) -> None:
    if "device" not in system.sizes:
        name = type(system).__name__
        raise ValueError(f"{name} has no per-device agents: they need an axis named device")


def _own_methods(system: System[Config]) -> dict[str, str]:
    """Return the names of the methods that the author has overridden, by the part they give."""
    kind = type(system)
    return {k: name for k, name in _METHODS.items() if getattr(kind, name) is not vars(Hooks)[name]}


def reports_in_kernel(system: System[Config]) -> bool:
    """Return whether the compiled step can write the devices' parts by itself."""
    is_compiled = system.compiles and is_jitable(type(system).report_devices)
    return is_compiled and not _own_methods(system)


def parts_layout(system: System[Config]) -> Layout:
    """Return the layout of a row with each reported key's part for each device."""
    kind, name = type(system), type(system).__name__
    if not has_device_agents(kind):
        raise ValueError(f"{name} has no per-device agents: they need its device_cost")
    require_device_axis(system)
    if kind.report_devices is not None and "objective" not in kind.device_info_class._fields:
        raise ValueError("report_devices needs a device_info_class with the field objective")
    added = dict.fromkeys(_own_methods(system), Quantity("device"))
    layout = Layout(kind.device_info_class, system.sizes, added=added)
    known = [*(key for key in system.model.Info._fields if key != "score"), PENALTY]
    for key, axes in layout.axes.items():
        if key not in known and "device_info_class" in vars(kind):  # A parent may have other keys.
            raise unknown("device_info_class field", key, known)
        if axes != ("device",):
            raise ValueError(f"device_info_class: annotate its field {key} as PerDevice")
    return layout


def report_plain(
    system: System[Config], layout: Layout, row: Floats, decision: Floats, parts: Floats
) -> None:
    """Write one slot's parts in plain Python.

    `row` holds the traffic that the decision was made for, and the state that it led to.
    """
    parts[:] = 0.0
    if (report := type(system).report_devices) is not None:
        slot, chosen = system.slot.as_in_kernels(row), system.decision.as_in_kernels(decision)
        uncompiled(report)(system.params, slot, chosen, layout.view(parts))
    slot, chosen = system.slot.view(row), system.decision.view(decision)
    for key, name in _own_methods(system).items():
        method, own = getattr(system, name), layout.field(parts, key)
        for device in range(len(own)):
            own[device : device + 1] = method(slot, chosen, device)
