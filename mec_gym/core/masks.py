"""The masks of the options that can be feasible, for a whole batch."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.instances import Instances, constants_of
from mec_gym.core.jit import AuthorsKernel, is_jitable, named
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.stacking import picked
from mec_gym.core.system import System

IsAllowed = Callable[..., bool]


def _mask_function(is_allowed: IsAllowed, Slot: type) -> Callable[..., None]:
    def fill_masks(
        constants: tuple[object, ...], table: Ints, indices: Ints, rows: Floats, masks: Array
    ) -> None:
        for env in range(len(rows)):
            params, slot = picked(constants, indices[env])[0], named(Slot, table, rows[env])
            for device in range(masks.shape[1]):
                for option in range(masks.shape[2]):
                    masks[env, device, option] = is_allowed(params, slot, device, option)

    return fill_masks


@cache
def _masker(is_allowed: IsAllowed, Slot: type) -> AuthorsKernel:
    return AuthorsKernel(partial(_mask_function, is_allowed, Slot), is_allowed)


def _fixed_mask(system: System[Config]) -> Array | None:
    """Return the system's mask if it can be computed without a slot, and otherwise None."""
    try:
        return system.allowed(None)
    except (AttributeError, TypeError):
        return None


class Masks:
    """Computes `System.allowed` for each row of a batch, in one kernel call where it can."""

    def __init__(self, system: System[Config], instances: Instances | None = None) -> None:
        self._system, self._instances, self._constants = system, instances, constants_of(system)
        kind = type(system)
        is_own = kind.allowed is not System.allowed
        example = system.allowed(system.slot.view(system.initial + 1.0))
        self.shape = () if example is None else np.shape(example)  # That of one slot's mask.
        self.can_rule_out = bool(self.shape) and (is_own or kind.is_allowed is not None)
        self._compiles = not is_own and system.compiles and is_jitable(kind.is_allowed)
        self._fixed: Array | None = None
        self._probed = 0  # The number of instances that `_fixed` covers.

    def fixed(self) -> Array | None:
        """Return each instance's mask if no slot can change it, and otherwise None."""
        systems = self._instances.systems if self._instances else [self._system]
        if self._probed < len(systems):
            masks, self._probed = list(map(_fixed_mask, systems)), len(systems)
            self._fixed = None if any(one is None for one in masks) else np.array(masks, bool)
        return self._fixed

    def __call__(self, rows: Floats, indices: Ints) -> Array:
        """Return the rows' masks. `indices` has the index of each row's instance."""
        system, instances = self._system, self._instances
        masks = np.empty((len(rows), *self.shape), bool)
        if self._compiles:
            constants = instances.stack if instances else self._constants
            fill = _masker(type(system).is_allowed, system.model.Slot)
            fill(constants, system.slot.table, indices, rows, masks)
            return masks
        if (fixed := self.fixed()) is not None:
            return fixed[indices].reshape(masks.shape)
        for env, row in enumerate(rows):
            own = instances.systems[indices[env]] if instances else system
            masks[env] = own.allowed(own.slot.view(row))
        return masks
