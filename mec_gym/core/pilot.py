"""A short episode of random actions in plain Python, which shows a system's typical sizes.

It is played while a system is built, and only if a size is needed that the system does not state.
"""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from mec_gym.core.jit import uncompiled
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.model import Model
from mec_gym.core.randomness import fork, uniform
from mec_gym.traffic.replacement import Replacement

_FEWEST_SLOTS, _MOST_SLOTS = 4, 48
_MOST_ENTRIES = 100_000  # A large system plays fewer slots, so that all of them hold this many.


class Physics(Protocol):
    """The parts of a `System` that playing a slot needs."""

    model: ClassVar[Model]
    params: Any
    slot: Layout
    action: Layout
    decision: Layout
    initial: Floats


class Pilot(NamedTuple):
    rows: Floats  # (slot, entry) Each slot's traffic, and the state that its action led to.
    info: dict[str, Floats]  # (slot,)


def play_plain(system: Physics, row: Floats, action: Array, decision_row: Floats) -> Any:
    """Play one slot uncompiled, and return its `Info`. The two rows are changed in place."""
    model, slot = system.model, system.slot.as_in_kernels(row)
    decision = system.decision.as_in_kernels(decision_row)
    if model.decide is None:
        decision_row[:] = action
    else:
        uncompiled(model.decide)(system.params, slot, system.action.as_in_kernels(action), decision)
    info = uncompiled(model.advance)(system.params, slot, decision)
    if getattr(info, "_fields", None) != model.Info._fields:
        raise ValueError(f"advance must return the model's {model.Info.__name__}, not {info!r}")
    if all(isinstance(value, float | int) for value in info):
        return info
    # A field with no axis is an array of one element, and so is a sum with it.
    for key, value in zip(info._fields, info, strict=True):
        if np.size(value) != 1:
            raise ValueError(f"advance must return one number as {key}, not {value!r}")
    return info._make(np.asarray(value).item() for value in info)


def play_pilot(system: Physics, replaced: dict[str, Replacement]) -> Pilot:
    """Play the pilot episode. It is the same for every seed, and it plays no series."""
    count = _MOST_ENTRIES // (system.slot.size + system.action.size)
    count = min(max(count, _FEWEST_SLOTS), _MOST_SLOTS)
    samples = {name: one.source.sample() for name, one in replaced.items()}
    row, decision, rows, infos = system.initial.copy(), np.zeros(system.decision.size), [], []

    def put_replaced(slot: int) -> None:
        for name, sample in samples.items():
            row[system.slot.spans[name]] = sample[slot * len(sample) // count]

    with np.errstate(all="ignore"):
        for slot in range(count):
            stream = fork(np.uint64(0), slot)
            if "hour" in system.slot.spans:
                row[system.slot.spans["hour"]] = slot % 24
            put_replaced(slot)
            uncompiled(system.model.draw)(system.params, stream, system.slot.as_in_kernels(row))
            put_replaced(slot)
            levels = uniform(fork(np.uint64(1), slot), np.arange(system.action.size))
            infos.append(play_plain(system, row, (2 * levels - 1).astype(np.float32), decision))
            rows.append(row.copy())
    columns = np.nan_to_num(np.array(infos, dtype=float).T, posinf=0.0, neginf=0.0)
    return Pilot(np.array(rows), dict(zip(system.model.Info._fields, columns, strict=True)))


def typical_size(values: Floats) -> float:
    """Return the mean absolute value in two digits, so that rounding errors do not change it."""
    return float(f"{np.abs(values).mean():.2g}")
