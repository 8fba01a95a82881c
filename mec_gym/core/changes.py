"""Check what a user changes in a system: its traffic, its nodes' values and its objective."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mec_gym.core.config import Config, checked
from mec_gym.core.inputs import KINDS, Inputs, Stamps, first_hours
from mec_gym.core.layout import TRAFFIC, Layout
from mec_gym.core.model import Model
from mec_gym.core.names import unknown
from mec_gym.core.observation import Coding
from mec_gym.core.randomness import Instance
from mec_gym.traffic.recorded import Recording
from mec_gym.traffic.replacement import Replacement, is_drawn, named_errors
from mec_gym.traffic.target import ANY_NUMBER, HOURS, NOT_NEGATIVE, Limits, Quantiles, Target


class LaidOutSystem(Protocol):
    """The parts of a `System` that these checks read while it is being built."""

    model: ClassVar[Model]
    sense: ClassVar[Literal["min", "max"]]
    load_field: ClassVar[str]
    slot: Layout
    roles: dict[str, str]
    codings: dict[str, Coding]
    inputs: Inputs

    @property
    def config(self) -> Config: ...

    def fields(self, role: str) -> list[str]: ...
    def own_mean(self, kind: str) -> ArrayLike: ...
    def own_quantiles(self, name: str) -> Sequence[Quantiles]: ...
    def process_defaults(self, name: str) -> dict[str, Any]: ...
    def traffic_limits(self) -> dict[str, Limits]: ...


def checked_traffic(system: LaidOutSystem, traffic: Mapping[str, Any]) -> dict[str, Any]:
    """Return the replaced fields in the slot's order, with arrays and tables as `Recording`s."""
    if not traffic:
        return {}
    fields, in_order = system.fields(TRAFFIC), {}
    for name in traffic:
        _require_replaceable(system, name, fields)
    if "load" in traffic and system.load_field in traffic:
        raise ValueError(f"argument traffic: {system.load_field} would hide load; give only one")
    for name in filter(traffic.__contains__, fields):
        given, size = traffic[name], math.prod(system.slot.shapes[name])
        with named_errors(name):
            in_order[name] = given if is_drawn(given) else Recording.read(given, name, size)
    return in_order


def first_stamps(traffic: Mapping[str, object]) -> Stamps | None:
    """Return the time stamps that set the clock, which are those of the first table with any.

    The tables for the harvest, the price and the load are looked at first.
    """
    tables = (traffic.get(name) for name in (*KINDS, *traffic))
    return next((one.stamps for one in tables if isinstance(one, Recording) and one.stamps), None)


def replacements(
    system: LaidOutSystem, traffic: Mapping[str, Any], instance: Instance
) -> dict[str, Replacement]:
    """Return a `Replacement` for each field from `checked_traffic`, on the system's clock."""
    layout, replaced = system.slot, {}
    for name in traffic:
        target = Target(
            name=name,
            axes=layout.axes[name],
            shape=layout.shapes[name],
            unit=layout.quantities[name].unit,
            limits=_limits(system, name),
            instance=instance,
            defaults=system.process_defaults(name),
            own_mean=_own_mean(system, name),
            quantiles=system.own_quantiles(name),
            hours_per_slot=24.0 / system.inputs.slots_per_day,
            first_hours=partial(first_hours, system.inputs),
        )
        replaced[name] = Replacement(traffic[name], target)
    return replaced


def _own_mean(system: LaidOutSystem, name: str) -> Any:
    """Return the system's own mean of a harvest, a price or a load, and None for other fields.

    The field `load` is a factor on what the system draws, so its mean is 1.
    """
    if name == "load":
        return 1.0
    return system.own_mean(name) if name in KINDS else None


def without_overridden_traffic(
    scenario: Mapping[str, Any], arguments: Mapping[str, Any], load: str
) -> Any:
    """Return a scenario's settings, without the traffic that the user's own data replaces.

    That data is a series, or a replacement of the system's load field, whose name is `load`.
    """
    given = {kind for kind in KINDS if arguments.get(kind) is not None}
    if isinstance(arguments.get("traffic"), Mapping) and load in arguments["traffic"]:
        given.add("load")
    if "traffic" not in scenario:
        return scenario
    kept = {name: one for name, one in scenario["traffic"].items() if name not in given}
    return {**scenario, "traffic": kept}


def _require_replaceable(system: LaidOutSystem, name: str, fields: list[str]) -> None:
    if name in system.roles and name not in fields:
        raise ValueError(
            f"argument traffic: {name} is {system.roles[name]}, and only traffic can be "
            f"replaced: {', '.join(fields)}"
        )
    if name not in fields:
        raise unknown("traffic field", name, fields)
    series = "load" if name == system.load_field else name
    if series in ("harvest", "price", "load") and getattr(system.config, series, None):
        raise ValueError(
            f"argument traffic: {name} would hide the {series} series, which an argument or the "
            "scenario sets; give only one of them"
        )


def _limits(system: LaidOutSystem, name: str) -> Limits:
    """Return the values that a replaced field may take.

    Unless the system declares limits, a field whose coding has no negative side cannot be negative.
    """
    known = {"hour": HOURS, "harvest": NOT_NEGATIVE, "load": NOT_NEGATIVE, "price": ANY_NUMBER}
    known |= system.traffic_limits()
    coding = system.codings.get(name)
    has_no_sign = coding is not None and not coding.base and coding.shift >= 0
    return known.get(name, NOT_NEGATIVE if has_no_sign else ANY_NUMBER)


def check_instance_values(config: Config, given: Mapping[str, Any]) -> None:
    """Raise `ValueError` if a node's value would be invalid for the argument of the same name."""
    for name in given:
        values = np.ravel(given[name])
        if not values.size or not _takes_one_number(config, name):
            continue
        broken = values[values != np.round(values)][:1]
        for value in (values.min(), values.max(), *broken):
            try:
                checked(type(config), {**_set_arguments(config), name: float(value)})
            except ValueError as error:
                raise ValueError(str(error).replace("argument ", "instance ", 1)) from None


def _set_arguments(config: Config) -> dict[str, Any]:
    return {name: getattr(config, name) for name in config.model_fields_set}


def _takes_one_number(config: Config, name: str) -> bool:
    """Return whether `name` is an argument that can be given as one number.

    An argument such as a polynomial's coefficients cannot.
    """
    own = getattr(config, name, None) if name in type(config).model_fields else None
    if not isinstance(own, tuple):
        return isinstance(own, int | float)
    try:
        checked(type(config), {**_set_arguments(config), name: own[0]})
    except ValueError:
        return False
    return True


def with_instance_ranges(config: Any, instance: Instance) -> Any:
    """Return `config` with new ranges for the arguments whose per-node values lie outside them.

    The new range runs from the lowest to the highest value that the user has set. The reward's
    scale and the baselines' constants follow these ranges.
    """
    ranges = {}
    for name in instance.given:
        if name not in instance.values:
            raise unknown("instance value", name, instance.values)
        low, high = float(instance.values[name].min()), float(instance.values[name].max())
        own = instance.ranges.get(name)
        if own and own == getattr(config, name, None) and not own[0] <= low <= high <= own[1]:
            ranges[name] = low, high
    return config.model_copy(update=ranges) if ranges else config


def warn_of_pairs(arguments: Mapping[str, Any], instance: Instance) -> None:
    """Warn if a range was given as a list for two nodes, where it looks like a value for each."""
    for name, (low, high) in instance.ranges.items():
        is_pair = isinstance(arguments.get(name), list | np.ndarray) and low != high
        if is_pair and instance.values[name].shape == (2,) and name not in instance.given:
            warnings.warn(
                f"{name}=[{low:g}, {high:g}] is a range that both nodes draw from; for one value "
                f'each, use instance={{"{name}": [{low:g}, {high:g}]}}',
                stacklevel=1,
            )


def charges(system: LaidOutSystem, extra_cost: Mapping[str, float]) -> dict[int, float]:
    """Return the weight with which each `info` entry adds to the score, by the entry's index.

    If the objective is maximised, a cost lowers the score, so the weights are negated.
    """
    keys, sign = system.model.Info._fields, 1.0 if system.sense == "min" else -1.0
    terms = [key for key in keys if key != "score"]
    for name in extra_cost:
        if name not in terms:
            raise unknown("extra_cost term", name, terms)
    return {keys.index(key): sign * extra_cost[key] for key in terms if extra_cost.get(key)}
