"""The layers of a set network, written once for NumPy and for PyTorch.

In each round, every pair of nodes reads its two nodes, every node pools its pairs, and the system
pools the nodes of each axis. All pooling is by means, so the same weights serve any number of
nodes. This is the exchangeable layer of Hartford et al. (2018), on several axes at once.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from mec_agents.sets.structure import Shapes, Structure
from mec_gym.core.layout import Floats

if TYPE_CHECKING:
    from torch import Tensor

T = TypeVar("T", Floats, "Tensor")

RULED_OUT = -1e9  # The logit of an option that a mask excludes.


class Widths(NamedTuple):
    node: int
    pair: int
    rounds: int


class Operations(NamedTuple, Generic[T]):
    """The functions that the two libraries spell differently."""

    linear: Callable[[T, T, T], T]  # Maps values, weights and a bias to the outputs.
    relu: Callable[[T], T]
    softmax: Callable[[T, int], T]
    concatenate: Callable[[list[T], int], T]


def layer_sizes(structure: Structure, widths: Widths) -> dict[str, tuple[int, int]]:
    """Return the number of inputs and of outputs of each linear layer, by the layer's name."""
    node, pair, rounds = widths
    nodes, pairs, sizes = structure.groups(1), structure.groups(2), {}
    for group in ("", *nodes):
        sizes[f"input/{group}"] = len(structure.inputs[group]), node
    for turn in range(rounds + 1):
        is_last = turn == rounds
        sizes[f"{turn}/system"] = (1 + len(nodes)) * node, node
        for group in pairs if not is_last else filter(structure.outputs.__contains__, pairs):
            sizes[f"{turn}/pair/{group}"] = pair if turn else len(structure.inputs[group]), pair
            sizes |= {f"{turn}/side {side}/{group}": (node, pair) for side in (0, 1)}
            if group in structure.option_axes and not is_last:
                sizes[f"{turn}/attention/{group}"] = pair, 1
        for axis in nodes:
            sizes[f"{turn}/context/{axis}"] = node, node
            if not is_last:
                sides = sum(group.split().count(axis) for group in pairs)
                sizes[f"{turn}/node/{axis}"] = node + sides * pair, node
    for group, names in structure.outputs.items():
        sizes[f"output/{group}"] = pair if group in pairs else node, len(names)
    return sizes


def scores_of(logits: T, highest: T) -> T:
    """Map logits to scores from -1 to 1 in the same order, so the env can take the next best."""
    return 2.0 / (1.0 + highest - logits) - 1.0


def grouped_inputs(shapes: Shapes, inputs: T) -> dict[str, T]:
    """Split a batch of flat inputs into an array for each group: (env, its axes, input)."""
    names = shapes.structure.inputs
    return {
        group: inputs[:, span].reshape(len(inputs), *shapes.shape(group), len(names[group]))
        for group, span in shapes.input_spans().items()
    }


class Layers(Generic[T]):
    """Applies a set network's weights, each a matrix and a bias under a name of `layer_sizes`."""

    def __init__(
        self, structure: Structure, weights: Mapping[str, tuple[T, T]], operations: Operations[T]
    ) -> None:
        self._structure = structure
        self._weights: Mapping[str, tuple[T, T]] = weights
        self._operations: Operations[T] = operations
        self._rounds = sum(name.endswith("/system") for name in weights) - 1
        self._axes, self._pairs = structure.groups(1), structure.groups(2)

    def __call__(self, inputs: Mapping[str, T]) -> T:
        """Return the groups' outputs, flattened and one after another."""
        relu, pairs = self._operations.relu, {group: inputs[group] for group in self._pairs}
        system = relu(self._linear("input/", inputs[""]))
        nodes: dict[str, T] = {
            one: relu(self._linear(f"input/{one}", inputs[one])) for one in self._axes
        }
        for turn in range(self._rounds + 1):
            pooled = self._joined([system] + [values.mean(1) for values in nodes.values()])
            system = system + relu(self._linear(f"{turn}/system", pooled))
            for axis, values in nodes.items():
                nodes[axis] = relu(values + self._linear(f"{turn}/context/{axis}", system)[:, None])
            pairs = {
                group: self._pair_layer(turn, group, values, nodes)
                for group, values in pairs.items()
                if f"{turn}/pair/{group}" in self._weights
            }
            if turn < self._rounds:
                nodes = self._node_layers(turn, nodes, pairs)
        last = {"": system, **nodes, **pairs}
        outputs = (
            self._linear(f"output/{group}", last[group]) for group in self._structure.outputs
        )
        return self._joined([values.reshape(len(values), -1) for values in outputs])

    def _linear(self, name: str, values: T) -> T:
        return self._operations.linear(values, *self._weights[name])

    def _joined(self, parts: list[T]) -> T:
        return self._operations.concatenate(parts, -1)

    def _pair_layer(self, turn: int, group: str, values: T, nodes: Mapping[str, T]) -> T:
        first, second = group.split()
        values = self._linear(f"{turn}/pair/{group}", values)
        values = values + self._linear(f"{turn}/side 0/{group}", nodes[first])[:, :, None]
        values += self._linear(f"{turn}/side 1/{group}", nodes[second])[:, None]
        return self._operations.relu(values)

    def _node_layers(
        self, turn: int, nodes: Mapping[str, T], pairs: Mapping[str, T]
    ) -> dict[str, T]:
        """Update each node from the mean of its pairs.

        Where the pairs hold a choice, each counts by its share of the chooser's attention. A server
        then sees the load that it can expect, and a device sees the option that it leans to.
        """
        parts = {axis: [values] for axis, values in nodes.items()}
        for group, values in pairs.items():
            (first, second), scale = group.split(), 1.0
            if (place := self._structure.option_axes.get(group)) is not None:
                scores = self._linear(f"{turn}/attention/{group}", values)
                values = values * self._operations.softmax(scores, 1 + place)
                scale = values.shape[1 + place]
            parts[first].append(values.sum(2) * (scale / values.shape[2]))
            parts[second].append(values.sum(1) * (scale / values.shape[1]))
        relu = self._operations.relu
        return {
            axis: values + relu(self._linear(f"{turn}/node/{axis}", self._joined(parts[axis])))
            for axis, values in nodes.items()
        }
