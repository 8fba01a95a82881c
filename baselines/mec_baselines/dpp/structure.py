"""The structure of an action: its choices, its amounts, and the node that each belongs to."""

from typing import NamedTuple

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.layout import Array, Ints, Layout
from mec_gym.core.system import System

CHOSEN = 0.5  # The score of a chosen option. A trial gives another option the score 1.
_WHOLE = ""


class Structure(NamedTuple):
    """The nodes of all axes are numbered in one sequence. The whole system is the last node."""

    # A choice is one row of scores.
    first: Ints  # (choice,) The index in the action of the choice's first option.
    options: Ints  # (choice,) The number of its options.
    part: Ints  # (choice,) The number of the action's field that holds it.
    chooser: Ints  # (choice,) The node that makes it.
    option_node: Ints  # (choice,) The node that its first option stands for, such as a server.
    amounts: Ints  # (amount,) The index in the action of each entry that is not a score.
    owner: Ints  # (amount,) The node that it belongs to.
    decided: Ints  # (entry,) The node of each entry of the decision.
    nodes: int


def _nodes_of(layout: Layout, first_nodes: dict[str, int], holds_scores: bool) -> Ints:
    """Return each entry's node, which is its place on the first axis that is not one of options."""
    nodes = np.full(layout.size, first_nodes[_WHOLE])
    for name, axes in layout.axes.items():
        if axes[:-1] if holds_scores and layout.quantities[name].choice_of else axes:
            field = layout.field(nodes, name)
            field.T[...] = first_nodes[axes[0]] + np.arange(len(field))
    return nodes


def structure_of(system: System[Config]) -> Structure:
    action, starts = system.action, np.cumsum([0, *system.sizes.values()]).tolist()
    first_nodes = dict(zip([*system.sizes, _WHOLE], starts, strict=True))
    axes = {name: part.choice_of for name, part in action.quantities.items() if part.choice_of}
    choices = [
        (first, system.sizes[axis], part, first_nodes[axis])
        for part, (name, axis) in enumerate(axes.items())
        for first in range(action.spans[name].start, action.spans[name].stop, system.sizes[axis])
    ]
    first, options, part, option_node = np.array(choices, np.int64).reshape(-1, 4).T.copy()
    owners = _nodes_of(action, first_nodes, holds_scores=True)
    amounts = action.entries(name for name in action.spans if name not in axes)
    return Structure(
        first=first,
        options=options,
        part=part,
        chooser=owners[first],
        option_node=option_node,
        amounts=amounts,
        owner=owners[amounts],
        decided=owners
        if system.model.is_simple
        else _nodes_of(system.decision, first_nodes, False),
        nodes=first_nodes[_WHOLE] + 1,
    )


def first_action(structure: Structure, size: int) -> Array:
    """Return the start of a search: the options in turn, and the most of each amount.

    An amount that starts at nothing would hide what the choices could gain from it.
    """
    action = np.full(size, -1.0, np.float32)
    action[structure.amounts] = 1.0
    action[structure.first + np.arange(len(structure.first)) % structure.options] = CHOSEN
    return action


def as_start(structure: Structure, actions: Array) -> Array:
    """Return the same actions with all scores lowered to `CHOSEN` or below, in the same order."""
    starts = (0.5 * (CHOSEN + 1.0) * (actions + 1.0) - 1.0).astype(np.float32)
    starts[:, structure.amounts] = actions[:, structure.amounts]
    return starts
