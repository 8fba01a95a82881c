"""Per-slot solvers that turn shadow prices into a decision."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mec_baselines.core.gauges import battery_gauges, traffic_streams, trait_gauges
from mec_baselines.core.rows import Rule
from mec_gym.core.layout import Array, Floats


class Range(NamedTuple):
    """A policy's output `f` in [0, 1] stands for the price `top * f ** power`."""

    top: float
    power: float = 1.0
    most: float = 1.0  # The largest `f`. Only a wide range goes beyond 1.


class Senses(NamedTuple):
    """What a learned policy reads of a batch of slots. Each array broadcasts to (env, node)."""

    streams: Mapping[str, Floats]  # Traffic over its typical size. The policy remembers these.
    gauges: Sequence[Floats]  # State and traits, from about -1 to 1.
    guess: Mapping[str, Any]  # Each price's `f` before any training.
    follows_market: float = 0.0  # The power of the day's mean grid price that then multiplies it.
    # Whether it also reads how strong each node's daily cycle of harvest is. Without one, the
    # harvest may stay away for days.
    reads_regularity: bool = False


class Guide(NamedTuple):
    """What a price-guided agent needs from a system."""

    Prices: Any  # A named tuple of quantities.
    solve: Rule  # (params, knobs, stream, slot, prices, decision)
    summary: tuple[str, ...]  # The observed fields that the policy sees.
    ranges: Callable[[Any], Mapping[str, Range]]  # From the system, for the fields that are set.
    # A simple rule from (system, constants, slots) to each price's `f`, and its constants' limits.
    rule: Callable[[Any, Floats, Any], Mapping[str, Array]]
    limits: tuple[tuple[float, float], ...]
    knobs: Any = ()
    # The rest serves the agents that are not bound to the action box of `Guided`.
    wide_ranges: Callable[[Any], Mapping[str, Range]] | None = None  # Where they differ.
    best_knobs: Any = None  # For a better but slower solver.
    senses: Callable[[Any, Any], Senses] | None = None  # From the system and the slots.
    # From the system, constants to try before a fit's local search, which steps can trap.
    starts: Callable[[Any], Sequence[Sequence[float]]] = lambda system: ()
    trial_slots: int = 0  # What a trial of that fit should play in all, where rare losses count.


def mean_harvest_j(system: Any) -> float:
    """The configuration's, unless the harvest is replaced. No series changes a price's range."""
    return system.size_of("harvest", system.input_means()["harvest"])


def battery_rule(system: Any, constants: Floats, slots: Any) -> dict[str, Array]:
    """An energy price that falls from `empty` toward `full` as the battery fills."""
    empty, full, log_slots = constants
    half_j = 10.0**log_slots * (mean_harvest_j(system) or 1.0)
    return {"energy": full + (empty - full) * half_j / (half_j + slots.battery)}


BATTERY_LIMITS = ((0.0, 2.0), (-0.5, 1.0), (-0.5, 2.5))


def battery_senses(system: Any, slots: Any, axis: str) -> Senses:
    """For a system whose only prices are those of the batteries on `axis`."""
    gauges = [*battery_gauges(system, slots), *trait_gauges(system, axis)]
    return Senses(traffic_streams(system, slots), gauges, {"energy": 0.4 + 0.3 * gauges[0]})


def budget_rule(system: Any, constants: Floats, slots: Any) -> Array:
    """A budget price that rises with the amount overspent."""
    level, gain = constants
    return level + gain * slots.balance / (100.0 * system.config.budget or 1.0)
