"""Which inputs each row of an action sees, so that one small network can serve every device.

The inputs are picked from a source vector. It holds the observation, then the mean of each observed
field, and then the system's traits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.layout import Floats, Ints, Layout
from mec_gym.core.system import System

_CRITIC_CONTEXT = 64


class Head(NamedTuple):
    """A network that runs once for each row of the action, such as each device."""

    inputs: Ints  # (row, input) Indices into the source vector.
    outputs: Ints  # (row, output) Indices into the action.


class Wiring(NamedTuple):
    pooling: Floats  # (observation entry, field) The matrix that computes each field's mean.
    traits: Floats
    heads: list[Head]
    critic: Ints


def flat_wiring(observation_size: int, action_size: int) -> Wiring:
    """Return the wiring of one network from the whole observation to the whole action."""
    inputs = np.arange(observation_size)
    head = Head(inputs[None], np.arange(action_size)[None])
    return Wiring(np.zeros((observation_size, 0)), np.zeros(0), [head], inputs)


def shared_wiring(
    system: System[Any], fields: Sequence[str], action: Layout, parts: Sequence[str], context: int
) -> Wiring:
    """Return a wiring with one network for each leading axis of the action's parts.

    A row sees its own slice of every field and trait on that axis, unless the slice has more than
    `_CRITIC_CONTEXT` entries. It also sees every entry of the fields that have at most `context`
    entries, and the mean of each larger field.
    """
    blocks: list[tuple[tuple[str, ...], Ints]] = []
    size = 0
    for name in fields:
        entries = size + np.arange(np.prod(system.slot.shapes[name], dtype=int))
        blocks.append((system.slot.axes[name], entries.reshape(system.slot.shapes[name])))
        size += entries.size
    pooling = np.zeros((size, len(fields)))
    for index, (_, entries) in enumerate(blocks):
        pooling[entries.ravel(), index] = 1 / entries.size

    def overview(limit: int) -> Ints:
        chosen = enumerate(blocks[: len(fields)])
        return np.concatenate(
            [e.ravel() if e.size <= limit else [size + i] for i, (_, e) in chosen]
        )

    traits = np.zeros(0)
    for names, values in system.traits().values():
        entries = size + len(fields) + len(traits) + np.arange(values.size)
        blocks.append((tuple(names.split()), entries.reshape(values.shape)))
        traits = np.append(traits, values)

    heads = []
    for lead in dict.fromkeys(action.axes[name][:1] for name in parts):
        rows = system.sizes[lead[0]] if lead else 1
        own = [
            np.moveaxis(entries, axes.index(lead[0]), 0).reshape(rows, -1)
            for axes, entries in blocks
            if lead and lead[0] in axes and entries.size <= rows * _CRITIC_CONTEXT
        ]
        spans = [action.spans[name] for name in parts if action.axes[name][:1] == lead]
        outputs = np.hstack([np.r_[span].reshape(rows, -1) for span in spans])
        heads.append(Head(np.hstack([*own, np.tile(overview(context), (rows, 1))]), outputs))
    return Wiring(pooling, traits, heads, overview(_CRITIC_CONTEXT))
