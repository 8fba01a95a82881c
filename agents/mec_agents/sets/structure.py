"""The structure of a set network, which follows from the named axes of a system.

The network keeps a vector for the whole system, for each node of each axis, and for each pair of
nodes that some field relates. Each of these kinds is a *group*, and is named by its axes, as in
"", "device" or "device server". The members of a group share their weights.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mec_gym.core.config import Config, Settings
from mec_gym.core.layout import Ints
from mec_gym.core.names import unknown
from mec_gym.core.system import System

ABSENT = -1  # The index of an input that a node does not have.


class Structure(Settings):
    """All that a network's weights depend on. It is the same at any size and in any instance."""

    inputs: dict[str, list[str]]  # The names of each group's inputs.
    outputs: dict[str, list[str]]  # The names of each group's outputs.
    # For each group of pairs that holds a choice, this is the position of the options' axis.
    option_axes: dict[str, int]

    def groups(self, axes: int) -> list[str]:
        """Return the groups with this many axes."""
        return [group for group in self.inputs if len(group.split()) == axes]


class Choice(NamedTuple):
    """A part of the action that holds a row of scores for each node that chooses."""

    start: int  # Its first entry in the action.
    rows: int
    options: int
    mask: int | None = None  # Where its mask starts in the network's input, if it has one.
    # If a node's options depend on its previous choice, the mask of those pairs starts here.
    pair_mask: int | None = None


class Shapes(Settings):
    """How one configuration's flat inputs and actions map onto the groups of a `Structure`."""

    structure: Structure
    sizes: dict[str, int]  # The length of each of the groups' axes.
    # For each entry of the action, this is its index among the groups' flattened outputs.
    action_order: list[int]
    # For each entry of the action, this is its index among the output names of all groups.
    action_kinds: list[int]
    choices: list[Choice]

    def shape(self, group: str) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in group.split())

    def input_spans(self) -> dict[str, slice]:
        """Return where each group's inputs lie in the flat input, which ends with the masks."""
        spans, start = {}, 0
        for group, names in self.structure.inputs.items():
            spans[group] = slice(start, start + math.prod(self.shape(group)) * len(names))
            start = spans[group].stop
        return spans


class Axes:
    """Sorts a system's axes into those whose nodes share weights, and those of fixed length.

    An axis is shared if an observed field or a trait lies on it. Nothing could tell the entries of
    any other axis apart, such as the modes "local" and "offload", so each gets its own weights. A
    subaxis, such as the servers among a device's options, is part of its longer axis.
    """

    def __init__(self, system: System[Config], described: Iterable[tuple[str, ...]]) -> None:
        self._sizes, self._subaxes = system.sizes, system.subaxes
        for axis, (longer, first) in system.subaxes.items():
            for name in {axis, longer} - system.sizes.keys():
                raise unknown("subaxes axis", name, system.sizes)
            if (
                longer in system.subaxes
                or not 0 <= first <= self._sizes[longer] - self._sizes[axis]
            ):
                raise ValueError(f"subaxes: {axis} must fit into {longer}, which is not a subaxis")
        shared = dict.fromkeys(self._home(axis)[0] for axes in described for axis in axes)
        self.sizes = {axis: system.sizes[axis] for axis in shared}

    def _home(self, axis: str) -> tuple[str, int]:
        """Return the longest axis that has this axis's nodes, and the index of the first there."""
        return self._subaxes.get(axis, (axis, 0))

    def group_of(self, axes: tuple[str, ...]) -> str:
        return " ".join(sorted(self.shared_of(axes)))

    def shared_of(self, axes: tuple[str, ...]) -> list[str]:
        """Return the shared axes on which a field with these axes lies, in the field's order."""
        return [home for home, _ in map(self._home, axes) if home in self.sizes]

    def spread(self, name: str, axes: tuple[str, ...], indices: Ints) -> dict[str, Ints]:
        """Lay a field's indices out over its group, with `ABSENT` for nodes that it does not cover.

        The result has an array for each entry of the field's fixed axes, under a name of its own.
        """
        homes = [self._home(axis) for axis in axes]
        shared = [place for place, (home, _) in enumerate(homes) if home in self.sizes]
        shared.sort(key=lambda place: homes[place][0])
        fixed = [place for place in range(len(axes)) if place not in shared]
        ordered = indices.transpose(*fixed, *shared)
        covered = tuple(slice(homes[p][1], homes[p][1] + indices.shape[p]) for p in shared)
        arrays = {}
        for entry in np.ndindex(ordered.shape[: len(fixed)]):
            whole = np.full([self.sizes[homes[place][0]] for place in shared], ABSENT)
            whole[covered] = ordered[entry]
            arrays[" ".join([name, *map(str, entry)])] = whole
        return arrays

    def memberships(self) -> Mapping[str, tuple[str, Ints]]:
        """Return inputs that are 1 for the nodes of a subaxis, and for those before it."""
        found = {}
        for axis, (longer, first) in self._subaxes.items():
            places = np.arange(self._sizes[longer]) - first
            found[f"is {axis}"] = longer, 1 * ((places >= 0) & (places < self._sizes[axis]))
            if first:
                found[f"before {axis}"] = longer, 1 * (places < 0)
        return found
