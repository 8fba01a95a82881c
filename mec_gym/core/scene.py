"""The contents of a rendered frame, independent of how it is drawn."""

from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Array


class Group(NamedTuple):
    """The nodes of one kind in a picture, such as the devices."""

    name: str
    column: int  # The picture's column, from 0 on the left. Groups in one column are stacked.
    size: int  # The number of nodes.


class Flow(NamedTuple):
    """The work that went from one group's nodes to another's. Each array has an entry per link."""

    source: str  # The name of the sending group.
    target: str  # The name of the receiving group.
    sources: Array  # The index of each link's sender within its group.
    targets: Array  # The index of each link's receiver within its group.
    amounts: Array  # The work on each link, in the scene's `flow_unit`.


class Gauge(NamedTuple):
    """A bar chart with one level per node, such as the batteries or the queues."""

    name: str
    unit: str
    levels: Array
    typical: float  # The minimum height of the axis, which keeps it steady between frames.
    signed: bool = False  # Whether the axis also extends below zero.

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Scene(NamedTuple):
    """The picture of one slot: groups of nodes, the flows of work between them, and gauges."""

    groups: list[Group]
    flows: list[Flow]
    flow_unit: str
    gauges: list[Gauge]


def flows_by_choice(groups: list[Group], choices: Array, amounts: Array) -> list[Flow]:
    """Return the flows from the first group, each of whose nodes sends to one chosen node.

    `choices` and `amounts` have an entry for each node of the first group. A choice is an index
    into the nodes of all the other groups, taken in order.
    """
    flows, first = [], 0
    for group in groups[1:]:
        sent = np.flatnonzero((choices >= first) & (choices < first + group.size))
        flows.append(Flow(groups[0].name, group.name, sent, choices[sent] - first, amounts[sent]))
        first += group.size
    return flows
