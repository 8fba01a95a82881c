"""Refuse an argument that would change nothing, so that a sweep over it gives no flat curve."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from mec_gym.core.config import Config, HarvestConfig
from mec_gym.core.inputs import Inputs
from mec_gym.core.layout import Floats
from mec_gym.traffic.replacement import Replacement


class BuiltSystem(Protocol):
    """The parts of a finished `System` that an argument can change."""

    drawn_with: ClassVar[Mapping[str, str]]
    replaced: dict[str, Replacement]
    inputs: Inputs
    coding: Floats
    reward_per_score: float

    @property
    def config(self) -> Config: ...

    def is_given(self, field: str) -> bool: ...


Build = Callable[[Mapping[str, Any]], BuiltSystem]


def require_effects(system: BuiltSystem, arguments: Mapping[str, Any], build: Build) -> None:
    """Raise `ValueError` if one of the arguments has no effect on the system.

    `build` makes a system of the same class from other arguments, for comparison.
    """
    config = system.config
    usual_slots = getattr(type(config).model_fields.get("outage_slots"), "default", None)
    has_outages = "outage_probability" in config.model_fields_set
    if isinstance(config, HarvestConfig) and config.outage_slots != usual_slots and not has_outages:
        raise ValueError("argument outage_slots: there are no outages; set outage_probability too")
    for name in arguments.keys() & system.drawn_with.keys():
        fields = system.drawn_with[name].split()
        if not all(map(system.is_given, fields)):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                without = build({key: one for key, one in arguments.items() if key != name})
        except ValueError:  # The other arguments are invalid without this one.
            continue
        is_set = getattr(without.config, name) != getattr(config, name)
        if is_set and _are_alike(_affected_values(system), _affected_values(without)):
            raise ValueError(
                f"argument {name}: it has no effect here, because the scenario, a series or "
                f"traffic replaces the draw of {' and '.join(fields)}; leave it out, or change "
                "what replaces that draw"
            )


def _affected_values(system: BuiltSystem) -> Floats:
    """Return all that an argument of a replaced draw can change: traffic, codings and reward."""
    traffic = [[one.mean, one.low, one.high, *one.sizes] for one in system.replaced.values()]
    reward = [system.reward_per_score, getattr(system.config, "overspend_penalty", None) or 0.0]
    return np.concatenate([*traffic, system.inputs.samples, system.coding.ravel(), reward])


def _are_alike(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-12, atol=0.0)
