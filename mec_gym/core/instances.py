"""The instances among which the episodes of an env draw, with the argument `instances`."""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.hooks import C
from mec_gym.core.inputs import Inputs
from mec_gym.core.layout import Floats
from mec_gym.core.memory import require_memory
from mec_gym.core.stacking import Stack, stacked
from mec_gym.core.system import System
from mec_gym.traffic.playback import copulas_of


def constants_of(system: System[Config]) -> tuple[object, Inputs, Floats, Floats]:
    """Return what a step reads of an instance: its parameters, series, first row and ranges.

    The ranges are those of the fields that the step draws from a `UniformCopula`.
    """
    ranges = (one.ranges for one in copulas_of(system.replaced).values())
    return system.params, system.inputs, system.initial, np.hstack([np.zeros((2, 0)), *ranges])


class Instances:
    """A system for each instance of one configuration.

    The env shows all of them in the codings and on the reward scale of the first, so that an
    observation and a reward mean the same in every episode.
    """

    def __init__(self, first: System[Config], arguments: Mapping[str, object]) -> None:
        seeds = first.config.instances or ()
        require_memory(2 * len(seeds) * first.inputs.samples.nbytes, f"{len(seeds)} instances")
        self.systems, self._drawn = [first], len(seeds)
        self._arguments = {name: one for name, one in arguments.items() if name != "instances"}
        self._indices = {seeds[0]: 0}
        for seed in seeds[1:]:
            self.index_of(seed)

    def drawn_by(self, key: int) -> int:
        """Return the index of the instance that the episode with this key draws."""
        return key * self._drawn >> 64

    def index_of(self, seed: int) -> int:
        """Return an instance's index. One that is not in `instances` is added, but never drawn."""
        if seed not in self._indices:
            self.systems.append(self._built(seed))
            self._indices[seed] = len(self.systems) - 1
            vars(self).pop("stack", None)
        return self._indices[seed]

    def varying_traffic(self) -> set[str]:
        """Return the replaced fields whose source is not the same in all instances."""
        first = self.systems[0].replaced
        return {n for one in self.systems for n in first if one.replaced[n] is not first[n]}

    @cached_property
    def stack(self) -> Stack:
        """The `constants_of` each instance, from which a kernel picks."""
        return stacked([constants_of(system) for system in self.systems])

    def _built(self, seed: int) -> System[Config]:
        first = self.systems[0]
        with warnings.catch_warnings(action="ignore"):  # The first instance has given them all.
            system = first.built({**self._arguments, "instance_seed": seed})
        system.cover(first.episode_slots)
        if system.slot.shapes != first.slot.shapes:
            raise ValueError(f"instance {seed} has other sizes, so it cannot share an env")
        for name, coding in first.codings.items():
            if not coding.bend and not np.allclose(coding, system.codings[name], atol=0.0):
                raise ValueError(
                    f"instance {seed} observes {name} between other limits, so it cannot share an "
                    "env: take that coding from the arguments, and not from the drawn values"
                )
        # A batch draws the episodes of one source together.
        for name, one in first.replaced.items():
            if system.replaced[name].digest == one.digest:
                system.replaced[name] = one
        return system


def require_one_instance(system: System[C]) -> System[C]:
    """Return the system, or raise `ValueError` if its env's episodes draw among instances."""
    if system.config.instances:
        raise ValueError(
            "argument instances: it is for training a policy that learns the decision itself. "
            "Solvers, bounds and comparisons know one instance, so give them an instance_seed, or "
            "use `instances` in a study"
        )
    return system
