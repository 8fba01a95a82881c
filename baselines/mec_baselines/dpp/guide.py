"""The `Guide` of a system that has none: a price for each observed queue, and the search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mec_baselines.core.gauges import emptiness, once_per_system, usual
from mec_baselines.core.guide import Guide, Range, Senses
from mec_baselines.dpp.queues import typical_price
from mec_baselines.dpp.solver import sampled_slots
from mec_gym.core.config import Config
from mec_gym.core.layout import TRAFFIC, Array, Floats
from mec_gym.core.system import System

# A price is `_TOP × f²` typical prices. The agents that are not limited to a box may go to `_MOST`.
_TOP, _MOST = 8.0, 2.0
_NO_BACKLOG_PRICE = 0.5  # The fraction at which a backlog's price adds nothing to its drift.
_DEAR_BACKLOGS = 0.8, 1.2, 1.8
# For each kind of queue, the search ranges of its constants in `_rule`.
_LIMITS = {
    "battery": ((-0.5, 1.5), (-1.0, 1.5)),
    "balance": ((-1.5, 1.0), (-1.5, 1.0)),
    "queue": ((0.05, 1.05),),
    "constraint": ((-0.1, 0.3),),
}
_SUMMARISED_TRAFFIC = "harvest", "price", "hour"


@once_per_system
def priced_fields(system: System[Config]) -> dict[str, str]:
    """Return the state field behind each price.

    The prices of the first battery and the first balance are "energy" and "budget", which `mpc`
    plans. Every other price has its field's name.
    """
    names, fields = {"battery": "energy", "balance": "budget"}, {}
    for field in filter(system.codings.__contains__, system.queues):
        name = names.pop(system.queues[field].kind, field)
        fields[name if name not in fields else f"{field}_price"] = field
    return fields


def _ranges(system: System[Config], most: float = 1.0) -> dict[str, Range]:
    per_score = abs(system.reward_per_score)
    return {
        name: Range(_TOP * typical_price(system, field) / per_score, 2.0, most)
        for name, field in priced_fields(system).items()
    }


def _state_prices(
    system: System[Config], slots: Any, prices: Mapping[str, Floats]
) -> dict[str, Floats]:
    costs, ranges = {}, _ranges(system)
    for name, field in priced_fields(system).items():
        kind = system.queues[field].kind
        neutral = ranges[name].top * _NO_BACKLOG_PRICE**2 if kind == "queue" else 0.0
        costs[field] = -prices[name] if kind == "battery" else prices[name] - neutral
    return costs


def _in_levels(system: System[Config], slots: Any, field: str) -> Floats:
    """Return a queue in units of its typical level, with the shape (env, node)."""
    levels = getattr(slots, field)
    return levels.reshape(len(levels), -1) / system.queue_levels[field]


def _fraction(price: Floats) -> Floats:
    return np.sqrt(np.maximum(price, 0.0) / _TOP)


def _rule(system: System[Config], constants: Floats, slots: Any) -> dict[str, Array]:
    """Return prices that fall as a battery fills, and rise with a balance. The others are fixed."""
    fractions, left = {}, iter(constants)
    for name, field in priced_fields(system).items():
        kind, levels = system.queues[field].kind, _in_levels(system, slots, field)
        if kind == "battery":
            empty, half = 10.0 ** next(left), 10.0 ** next(left)
            fractions[name] = _fraction(empty * half / (half + np.maximum(levels, 0.0)))
        elif kind == "balance":
            fractions[name] = _fraction(10.0 ** next(left) + 10.0 ** next(left) * levels)
        else:
            fractions[name] = np.full(levels.shape, next(left))
    return fractions


@once_per_system
def _traffic_sizes(system: System[Config]) -> dict[str, float]:
    """Return the typical size of each observed field of traffic, with the harvest's first."""
    names = [name for name in system.fields(TRAFFIC) if name in system.codings and name != "hour"]
    slots = sampled_slots(system)
    return {
        name: usual(system, name)
        if name in ("harvest", "price")
        else float(np.abs(system.slot.field(slots, name)).mean()) or 1.0
        for name in sorted(names, key=lambda name: name != "harvest")
    }


def _senses(system: System[Config], slots: Any) -> Senses:
    """Return each queue's level, and all traffic. A field on other axes counts as its mean."""
    fields, axes, gauges, guess = priced_fields(system), system.slot.axes, [], {}
    widest = max(fields.values(), key=lambda field: np.prod(system.slot.shapes[field]))
    nodes = _in_levels(system, slots, widest).shape[1]

    def on_nodes(values: Floats) -> Floats:
        return values[:, np.arange(nodes) % values.shape[1]]

    for name, field in fields.items():
        kind, levels = system.queues[field].kind, on_nodes(_in_levels(system, slots, field))
        if kind == "balance":
            gauges += [levels / (np.abs(levels) + scale) for scale in (1.0, 10.0)]
            guess[name] = _fraction(0.5 + levels)
            continue
        gauges += [emptiness(np.maximum(levels, 0.0), half) for half in (1.0, 0.25, 4.0)]
        fixed = _NO_BACKLOG_PRICE if kind == "queue" else 0.0
        guess[name] = 0.4 + 0.3 * gauges[-3] if kind == "battery" else fixed + 0.0 * levels
    streams = {}
    for name, size in _traffic_sizes(system).items():
        values = getattr(slots, name).reshape(len(gauges[0]), -1) / size
        streams[name] = values if axes[name] == axes[widest] else values.mean(1, keepdims=True)
    return Senses(streams or {"constant": np.ones((1, 1))}, gauges, guess)


def _starts(system: System[Config]) -> list[list[float]]:
    """Return constants that make waiting dear, for a system whose tasks can be given up.

    That is a separate optimum, which a local search from the usual prices does not reach.
    """
    kinds = [system.queues[field].kind for field in priced_fields(system).values()]
    limits = [(kind, one) for kind in kinds for one in _LIMITS[kind]]
    return [
        [dear if kind == "queue" else float(np.mean(one)) for kind, one in limits]
        for dear in (_DEAR_BACKLOGS if system.longest_wait() else ())
    ]


def derived_guide(system: System[Config]) -> Guide:
    fields = priced_fields(system).values()
    if not fields:
        raise ValueError(
            f"{type(system).__name__} has no observed queue to put a price on: use dpp"
        )
    return Guide(
        Prices=None,
        solve=None,
        summary=(*fields, *filter(system.codings.__contains__, _SUMMARISED_TRAFFIC)),
        ranges=_ranges,
        rule=_rule,
        limits=tuple(one for field in fields for one in _LIMITS[system.queues[field].kind]),
        wide_ranges=lambda system: _ranges(system, _MOST),
        senses=_senses,
        starts=_starts,
        state_prices=_state_prices,
    )
