"""Arrange a system's features, traits and masks as the inputs of a set network."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from mec_agents.sets.features import Features, Named
from mec_agents.sets.structure import ABSENT, Axes, Choice, Shapes, Structure
from mec_gym.core.choices import Choices
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Config
from mec_gym.core.declaration import checked_traits
from mec_gym.core.instances import Instances
from mec_gym.core.layout import Array, Floats, Ints, Layout
from mec_gym.core.masks import Masks
from mec_gym.core.system import System
from mec_gym.lyapunov import Level

Grouped = dict[str, dict[str, Ints]]  # Indices by group and then by name, in the group's shape.
# Maps an input's axes and indices to those of the part of it that the network sees.
View = Callable[[tuple[str, ...], Ints], tuple[tuple[str, ...], Ints]]


def centred_trait(values: Level) -> Level:
    """Map a trait, which lies in about [0, 1], to a network's input."""
    return 3.0 * (values - 0.5)


class SetInputs:
    """Computes a set network's flat input from observations, and says how the network reads it.

    With the `structure` of a trained network, an input that this system lacks is 0, and one that
    the network lacks is left out.
    """

    _pair_mask_axes: tuple[str, ...] = ()  # The axes of a pair mask, before those of the options.

    def __init__(
        self,
        system: System[Config],
        instances: Instances | None = None,
        structure: Structure | None = None,
    ) -> None:
        self._system, self._systems = system, instances.systems if instances else [system]
        self._features, self._masks = self._new_features(), Masks(system, instances)
        self.memory_size = self._features.memory_size
        traits = checked_traits(system.instance_traits(), system.sizes)
        described = [axes for _, axes, _ in self._features.named()]
        described += [tuple(axes.split()) for axes, _ in traits.values()]
        fields = ((axes, np.zeros([system.sizes[a] for a in axes], np.int64)) for axes in described)
        self._axes = Axes(system, [self._view()(*field)[0] for field in fields])
        self._action = self._action_layout()
        self._fixed = np.array([self._fixed_row(one) for one in self._systems])
        self._masked = Choices(system, 2).score_parts if self._masks.can_rule_out else []
        inputs, outputs = self._grouped_inputs(self._view()), self._grouped_outputs()
        own = self._structure(inputs, outputs)
        if structure is not None and structure.outputs != own.outputs:
            raise ValueError(
                f"the policy has the outputs {structure.outputs}, and this env needs {own.outputs}"
            )
        self.shapes = self._shapes(structure or own, outputs)

    def __call__(self, observations: Array, memory: Floats, indices: Ints) -> tuple[Array, Floats]:
        """Return the inputs and the next memory. `indices` has each env's index of its instance."""
        if len(self._fixed) < len(self._systems):  # A reset has picked a new instance.
            self._fixed = np.array([self._fixed_row(one) for one in self._systems])
        rows = decode_rows(self._system, observations)
        features, memory = self._features(rows, memory)
        parts = [features, self._fixed[indices], *self._mask_rows(rows, indices)]
        source = np.concatenate([*parts, np.zeros((len(rows), 1))], axis=1, dtype=np.float32)
        return source.take(self._order, axis=1), memory

    def _new_features(self) -> Features:
        return Features(self._system)

    def _view(self) -> View:
        return lambda axes, indices: (axes, indices)

    def _action_layout(self) -> Layout:
        return self._system.action

    def _input_order(self, structure: Structure) -> Ints:
        return self._picks(structure, self._view())[0]

    def _fixed_parts(self, system: System[Config]) -> dict[str, tuple[str, Array]]:
        traits = system.instance_traits().items()
        centred = {name: (axes, centred_trait(values)) for name, (axes, values) in traits}
        return centred | dict(self._axes.memberships())

    def _fixed_row(self, system: System[Config]) -> Floats:
        parts = (values for _, values in self._fixed_parts(system).values())
        return np.concatenate([np.zeros(0), *parts], axis=None)

    def _mask_rows(self, rows: Floats, indices: Ints) -> list[Array]:
        """Return each choice's mask, and then a mask of the pairs of options of successive ones."""
        if not self._masked:
            return []
        masks, count = self._masks(rows, indices), len(self._masked)
        kept: list[tuple[int, ...]] = [(1, 2 + one) for one in range(count)]
        kept += [(1,) * len(self._pair_mask_axes) + (2 + one, 3 + one) for one in range(count - 1)]
        others = [tuple(set(range(1, masks.ndim)) - set(axes)) for axes in kept]
        return [masks.any(axis=axes).reshape(len(rows), -1) for axes in others]

    def _named_inputs(self) -> Iterator[Named]:
        """Yield each input with its indices in the row that `__call__` picks from."""
        yield from self._features.named()
        action, start = self._system.action, self._features.size
        fixed = self._fixed_parts(self._system).items()
        parts = [(name, tuple(axes.split())) for name, (axes, _) in fixed]
        parts += [(f"{name} mask", action.axes[name]) for name in self._masked]
        for before, name in zip(self._masked, self._masked[1:], strict=False):
            options = action.axes[before][-1], action.axes[name][-1]
            parts.append((f"{name} pair mask", self._pair_mask_axes + options))
        for name, axes in parts:
            shape = [self._system.sizes[axis] for axis in axes]
            yield name, axes, np.arange(start, start + math.prod(shape)).reshape(shape)
            start += math.prod(shape)

    def _grouped_inputs(self, view: View) -> Grouped:
        grouped: Grouped = {group: {} for group in ("", *sorted(self._axes.sizes))}
        for name, axes, indices in self._named_inputs():
            axes, indices = view(axes, indices)
            own = grouped.setdefault(self._axes.group_of(axes), {})
            own |= self._axes.spread(name, axes, indices)
        return grouped

    def _grouped_outputs(self) -> Grouped:
        action, grouped = self._action, defaultdict[str, dict[str, Ints]](dict)
        for name, axes in action.axes.items():
            entries = action.field(np.arange(action.size), name)
            grouped[self._axes.group_of(axes)] |= self._axes.spread(name, axes, entries)
        return grouped

    def _structure(self, inputs: Grouped, outputs: Grouped) -> Structure:
        action, option_axes = self._action, {}
        for name, part in action.quantities.items():
            shared = self._axes.shared_of(action.axes[name])
            if part.choice_of and len(shared) == 2:
                option_axes[" ".join(sorted(shared))] = int(shared[0] <= shared[1])
        return Structure(
            inputs={group: list(inputs.get(group, ())) for group in inputs | outputs},
            outputs={group: list(names) for group, names in outputs.items()},
            option_axes=option_axes,
        )

    def _picks(self, structure: Structure, view: View) -> tuple[Ints, dict[str, int]]:
        """Return the source of each entry of the flat input, and where each mask starts in it."""
        inputs, picks, mask_starts = self._grouped_inputs(view), [], {}
        for group, names in structure.inputs.items():
            absent = np.full([self._axes.sizes[axis] for axis in group.split()], ABSENT)
            own = [inputs.get(group, {}).get(name, absent) for name in names]
            picks += [np.stack(own, axis=-1).ravel()] if own else []
        for name, axes, indices in self._named_inputs():
            if name.endswith(" mask"):
                mask_starts[name] = sum(map(len, picks))
                picks.append(view(axes, indices)[1].ravel())
        return np.concatenate(picks), mask_starts

    def _shapes(self, structure: Structure, outputs: Grouped) -> Shapes:
        sizes = self._axes.sizes
        for axis in set(structure.groups(1)) - sizes.keys():
            raise ValueError(
                f"the policy was trained to observe each {axis}, and this env does not"
            )
        self._order = self._input_order(structure)
        self.size, mask_starts = self._order.shape[-1], self._picks(structure, self._view())[1]
        order, kinds = _action_places(outputs, self._action.size)
        choices = list(self._choices(mask_starts))
        return Shapes(
            structure=structure,
            sizes=sizes,
            action_order=order,
            action_kinds=kinds,
            choices=choices,
        )

    def _choices(self, mask_starts: Mapping[str, int]) -> Iterator[Choice]:
        action = self._action
        for name, part in action.quantities.items():
            if part.choice_of:
                *rows, options = action.shapes[name]
                masks = mask_starts.get(f"{name} mask"), mask_starts.get(f"{name} pair mask")
                yield Choice(action.spans[name].start, math.prod(rows), options, *masks)


def _action_places(outputs: Grouped, size: int) -> tuple[list[int], list[int]]:
    """Return the `action_order` and the `action_kinds` of `Shapes`."""
    order, kinds, start, kind = np.zeros(size, int), np.zeros(size, int), 0, 0
    for named in outputs.values():
        entries = np.stack(list(named.values()), axis=-1).ravel()
        (places,) = (entries != ABSENT).nonzero()
        order[entries[places]], kinds[entries[places]] = start + places, kind + places % len(named)
        start, kind = start + entries.size, kind + len(named)
    return order.tolist(), kinds.tolist()
