"""Conversions between an agent's flat arrays and physical values, for whole batches."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from mec_gym.core.action import as_float32
from mec_gym.core.jit import AuthorsKernel, named, uncompiled
from mec_gym.core.layout import Array, Floats
from mec_gym.core.model import Model
from mec_gym.core.observation import recover
from mec_gym.core.system import System

# Added noise may take an observation this far outside [0, 1]. An observation that lies further out
# has probably been normalised, and cannot be decoded.
_NOISE_MARGIN = 0.5


def _encode_function(model: Model) -> Callable[..., None]:
    Slot, Action, Decision = model.Slot, model.Action, model.Decision
    encode: Any = model.encode

    def encode_batch(
        params: Any, tables: tuple[Array, ...], values: Floats, decisions: Floats, actions: Array
    ) -> None:
        for env in range(len(values)):
            slot = named(Slot, tables[0], values[env])
            decision = named(Decision, tables[2], decisions[env])
            encode(params, slot, decision, named(Action, tables[1], actions[env]))

    return encode_batch


@cache
def _encoder(model: Model) -> AuthorsKernel:
    return AuthorsKernel(partial(_encode_function, model), model.encode)


def encode_rows(system: System[Any], values: Floats, decisions: Floats) -> Array:
    """Return the actions that give `decisions` in the slots whose rows are `values`."""
    model = system.model
    if model.encode is None:
        return decisions.clip(-1.0, 1.0).astype(np.float32)
    actions = np.empty((len(values), system.action.size), dtype=np.float32)
    if system.compiles:
        _encoder(model)(system.params, system.tables, values, decisions, actions)
        return actions
    with np.errstate(all="ignore"):
        for slot, decision, action in zip(values, decisions, actions, strict=True):
            uncompiled(model.encode)(
                system.params,
                system.slot.as_in_kernels(slot),
                system.decision.as_in_kernels(decision),
                system.action.as_in_kernels(action),
            )
    return actions


def decode_rows(system: System[Any], observation: Any) -> Floats:
    """Return a slot's row of physical values for one observation, or for each one of a batch."""
    shape = (*np.shape(observation)[:-1], system.observation_size)
    batch = as_float32(observation, shape, "observation").reshape(-1, shape[-1])
    lowest, highest = batch.min(initial=0.0), batch.max(initial=0.0)
    if np.isnan(highest):
        raise ValueError("the observation holds NaN")
    if lowest < -_NOISE_MARGIN or highest > 1.0 + _NOISE_MARGIN:
        raise ValueError(
            f"the observation runs from {lowest:.3g} to {highest:.3g}, and the env's own lies in "
            "[0, 1]: if a wrapper normalises it, build the agent from the wrapped env"
        )
    rows = np.empty((len(batch), system.slot.size))
    system.as_run(recover)(system.coding, system.initial, batch, rows)
    return rows


def decode(system: System[Any], observation: Any) -> Any:
    """Return an observation's physical values by name, with None for unobserved fields."""
    rows = decode_rows(system, observation).reshape(*np.shape(observation)[:-1], -1)
    hidden = [name for name in system.slot.spans if name not in system.codings]
    return named_slots(system, rows)._replace(**dict.fromkeys(hidden))


def named_slots(system: System[Any], rows: Floats) -> Any:
    """Return the rows as a `Slot`, extended by any observed traits and virtual queues."""
    slot = system.slot.view(rows)
    if len(system.slot.spans) == len(slot):
        return slot
    names = [name for name in system.slot.spans if name not in slot._fields]
    added = {name: system.slot.field(rows, name) for name in names}
    return _slot_class((*slot._fields, *added))(*slot, **added)


@cache
def _slot_class(fields: tuple[str, ...]) -> Any:
    class Slot(namedtuple("Slot", fields)):  # type: ignore[misc]
        def __reduce__(self) -> tuple[object, ...]:
            return _slot_of, (fields, tuple(self))

    return Slot


def _slot_of(fields: tuple[str, ...], values: tuple[Floats, ...]) -> Any:
    return _slot_class(fields)(*values)


def encode(
    systems: Sequence[System[Any]], values: Floats, decision: Any, leading: tuple[int, ...]
) -> Array:
    """Check a user's named decision, and return its action. Each row has a system of its own."""
    layout, sizes = systems[0].decision, systems[0].sizes
    rows = layout.flatten(decision, leading).reshape(len(values), -1)
    for name, quantity in layout.quantities.items():
        if quantity.choice_of:
            count = sizes[quantity.choice_of]
            if not np.isin(layout.field(rows, name), np.arange(count)).all():
                raise ValueError(f"{name} must hold whole numbers from 0 to {count - 1}")
    actions = np.empty((len(values), systems[0].action.size), np.float32)
    for system in set(systems):
        own = [one is system for one in systems]
        actions[own] = encode_rows(system, values[own], rows[own])
    return actions.reshape(*leading, -1)
