"""Find a system's queues, and give each a weight and a target that follow the configuration."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, Protocol, cast

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.constraints import TOLERANCE, Constraint
from mec_gym.core.layout import STATE, Floats, Layout
from mec_gym.core.observation import Coding
from mec_gym.core.pilot import Physics, Pilot, play_plain, typical_size
from mec_gym.lyapunov import Kind, Queue

# State fields with these names are queues without a mark.
_KIND_OF_NAME = {"battery": "battery", "backlog_mb": "queue", "balance": "balance"}
MARKS = ("queue", "battery", "balance", "none")
_OVERFULL = 1000.0  # In typical levels.
_NOISE = 3.0  # The sizes in two pilot episodes may differ by this factor by chance.
_MOST_DEVIATIONS = 20  # An objective that is larger than this is mostly a constant.
_SHORTEST, _LONGEST = 200, 5000  # A virtual queue follows episodes of these lengths.


class WithQueues(Physics, Protocol):
    """The parts of a `System` that the sizes of its queues follow."""

    usual_codings: dict[str, Coding]
    charges: dict[int, float]
    reward_per_score: float
    constraints: tuple[Constraint, ...]
    episode_slots: int | None

    @property
    def config(self) -> Config: ...

    @property
    def pilot(self) -> Pilot: ...

    @property
    def own_pilot(self) -> Pilot: ...


def queue_kinds(slot: Layout) -> dict[str, Kind]:
    """Return the kind of each state field that is a queue, in the order of the slot's fields."""
    kinds = {
        name: quantity.kind or _KIND_OF_NAME.get(name, "none")
        for name, quantity in slot.quantities.items()
        if quantity.role == STATE
    }
    return {name: cast(Kind, kind) for name, kind in kinds.items() if kind != "none"}


class ConstraintSizes(NamedTuple):
    """A constraint's sizes in one slot. A ratio's are weighted by its typical count."""

    allowance: float  # What the limit allows. For a limit of 0, it is `amount`.
    amount: float  # The larger of that, and the metric's size under random actions.


def constraint_sizes(constraint: Constraint, pilot: Pilot) -> ConstraintSizes:
    counts = pilot.info[constraint.counted_by] if constraint.counted_by else np.ones(1)
    allowance = abs(constraint.limit) * (typical_size(counts) or 1.0)
    amount = max(allowance, typical_size(pilot.info[constraint.metric] * counts)) or 1.0
    return ConstraintSizes(allowance or amount, amount)


def _pilots(system: WithQueues) -> tuple[Pilot, Pilot]:
    return system.pilot, system.own_pilot


def _growth(replaced: Floats, own: Floats) -> float:
    """Return the factor by which replaced traffic changes a size, or 1 if that is within noise."""
    sizes = typical_size(replaced), typical_size(own)
    factor = sizes[0] / sizes[1] if all(sizes) else 1.0
    return 1.0 if 1 / _NOISE < factor < _NOISE else factor


def typical_reward(system: WithQueues, has_scale: bool) -> float:
    """Return the size of the part of a slot's reward that can vary, with any extra cost."""
    if has_scale:
        is_replaced = bool(system.config.traffic)
        size = _growth(*(one.info["objective"] for one in _pilots(system))) if is_replaced else 1.0
    else:
        objective = system.pilot.info["objective"]
        varying = _MOST_DEVIATIONS * typical_size(objective - objective.mean())
        size = min(typical_size(objective), varying or math.inf)
    for key, weight in system.charges.items():
        amounts = list(system.pilot.info.values())[key]
        size += abs(system.reward_per_score * weight) * typical_size(amounts)
    return size or 1.0


def _coded_level(system: WithQueues, name: str) -> float:
    if coding := system.usual_codings.get(name):
        flows = (np.diff(system.slot.field(one.rows, name), axis=0) for one in _pilots(system))
        growth = _growth(*flows) if system.config.traffic else 1.0
        return growth * coding.scale / (coding.bend or 2.0)
    return typical_size(system.slot.field(system.pilot.rows, name)) or 1.0


def capacity_of(system: WithQueues, name: str) -> float:
    """Return a battery's capacity, or the least of its nodes' capacities. It may be infinite.

    Unless the parameter `battery_capacity_j` states it, it is what remains of an overfull battery
    after a slot in which the action is all -1.
    """
    if name == "battery" and getattr(system.params, "battery_capacity_j", None) is not None:
        return float(np.min(system.params.battery_capacity_j))
    row, overfull = system.pilot.rows[0].copy(), _OVERFULL * _coded_level(system, name)
    system.slot.field(row, name)[...] = overfull
    action = np.full(system.action.size, -1.0, np.float32)
    # The physics may not be defined for such a level, as where the level is an index.
    with np.errstate(all="ignore"), suppress(ArithmeticError, LookupError, ValueError):
        play_plain(system, row, action, np.zeros(system.decision.size))
    left = float(system.slot.field(row, name).min())
    return left if 0.0 < left < 0.1 * overfull else math.inf


def typical_levels(system: WithQueues, capacities: Mapping[str, float]) -> dict[str, float]:
    """Return each queue's typical level, which for an observed field is that of its coding.

    A battery's is at most half its capacity. A virtual queue's is the length at which an episode
    would end half a percent past the limit.
    """
    levels, virtual = {}, {one.queue: one for one in system.constraints}
    slots = min(max(system.episode_slots or _LONGEST, _SHORTEST), _LONGEST)
    for name in queue_kinds(system.slot):
        if name in virtual:
            allowance = constraint_sizes(virtual[name], system.pilot).allowance
            levels[name] = 0.5 * TOLERANCE * slots * allowance
        else:
            levels[name] = min(_coded_level(system, name), 0.5 * (capacities.get(name) or math.inf))
    return levels


def default_queues(
    system: WithQueues, levels: Mapping[str, float], reward: float
) -> dict[str, Queue]:
    """Return the queues that have these typical levels, where `reward` is a typical reward.

    One typical level from its target, a queue's price is a typical reward for a typical amount.
    That amount is the level itself at every node, or a limited metric's `amount`. A battery's
    target is twice its typical level, and all other targets are zero.
    """
    amounts = {name: math.prod(system.slot.shapes[name]) * levels[name] for name in levels}
    amounts |= {one.queue: constraint_sizes(one, system.pilot).amount for one in system.constraints}
    return {
        name: Queue(
            kind,
            weight=float(reward / (amounts[name] * levels[name])),
            target=float(2.0 * levels[name]) if kind == "battery" else 0.0,
        )
        for name, kind in queue_kinds(system.slot).items()
    }


def changed(
    queues: Mapping[str, Queue],
    weights: Mapping[str, float] | None,
    targets: Mapping[str, float] | None,
) -> dict[str, Queue]:
    """Return the queues with the weights and the targets that a user has given by name."""
    result = dict(queues)
    for part, values in (("weight", weights), ("target", targets)):
        for name, value in (values or {}).items():
            if name not in queues:
                known = ", ".join(queues) or "none"
                raise ValueError(f"{part}s: {name!r} is not a queue of this env, which has {known}")
            is_number = isinstance(value, int | float | np.number) and math.isfinite(value)
            if not is_number or (part == "weight" and value < 0):
                least = " of at least 0" if part == "weight" else ""
                raise ValueError(f"{part}s: {name} must be a finite number{least}, got {value!r}")
            result[name] = result[name]._replace(**{part: float(value)})  # type: ignore[arg-type]
    return result
