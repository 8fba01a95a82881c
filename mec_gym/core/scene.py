"""What a frame shows, apart from how it is drawn."""

from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Array


class Group(NamedTuple):
    """Nodes of one kind. Groups with the same column are stacked."""

    name: str
    column: int
    size: int


class Flow(NamedTuple):
    """Work that went from nodes of one group to nodes of another, one entry per link."""

    source: str
    target: str
    sources: Array
    targets: Array
    amounts: Array


class Gauge(NamedTuple):
    """A level per node, such as a battery or a queue."""

    name: str
    unit: str
    levels: Array
    typical: float  # The least height of the axis, which keeps frames steady.
    signed: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Scene(NamedTuple):
    """One slot of a system."""

    groups: list[Group]
    flows: list[Flow]
    flow_unit: str
    gauges: list[Gauge]


def flows_by_choice(groups: list[Group], choices: Array, amounts: Array) -> list[Flow]:
    """Flows from the first group, whose choices count through the nodes of the other groups."""
    flows, first = [], 0
    for group in groups[1:]:
        sent = np.flatnonzero((choices >= first) & (choices < first + group.size))
        flows.append(Flow(groups[0].name, group.name, sent, choices[sent] - first, amounts[sent]))
        first += group.size
    return flows
