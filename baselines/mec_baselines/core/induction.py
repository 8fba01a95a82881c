"""The least cost to go for each level of one battery, when slots are independent."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from mec_gym.core.action import TOLERANCE
from mec_gym.core.config import Seed, Settings, argument
from mec_gym.core.jit import in_python, jitable, kernel
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.maths import lowered


class OptimalOptions(Settings):
    horizon: Seed | None = argument(
        None, "slots", "", "The episode's length; the env's by default."
    )


class Elapsed(NamedTuple):
    elapsed: Annotated[Floats, Quantity("", "slots", "Slots so far")]


def group_means(values: Floats, count: int) -> Floats:
    """Those of `count` equally likely groups, which stand for a sample and keep its mean."""
    return np.array([group.mean() for group in np.array_split(np.sort(values, axis=None), count)])


def _add_at_once(out: Floats, share: float, values: Floats) -> None:
    out += share * values[: out.size]


@in_python(_add_at_once)
def _add(out: Floats, share: float, values: Floats) -> None:
    """Add a share of each value. As an expression of arrays it would take seconds to compile."""
    for level in range(out.size):
        out[level] += share * values[level]


def _lower_at_once(best: Floats, cost: float, later: Floats, above: float) -> None:
    below, next_up = later[: best.size], later[1 : best.size + 1]
    np.minimum(best, cost + (below + above * (next_up - below)), out=best)


@in_python(_lower_at_once)
def _lower(best: Floats, cost: float, later: Floats, above: float) -> None:
    """Take an option at each level where it is cheaper. It leaves `above` steps over a level."""
    for level in range(best.size):
        rest = later[level] + above * (later[level + 1] - later[level])
        best[level] = lowered(best[level], cost + rest)


@kernel
def fill_table(
    chance: float, costs: Floats, steps: Floats, harvests: Floats, table: Floats
) -> None:
    """Backward induction, with energies in grid steps and linear interpolation between levels.

    `costs` and `steps` are (sample, option), where the last option takes no energy. `table` starts
    at zero and is (slots left, level), for the level that a slot leaves before its harvest.
    It works on all levels at once, so that it takes under a minute with Numba turned off.
    """
    levels = table.shape[1]
    best, padded = np.empty(levels), np.empty(2 * levels + 1)
    value = padded[:levels]
    for stage in range(1, len(table)):
        later, now = table[stage - 1], table[stage]
        value[:] = 0.0
        _add(value, 1.0 - chance, later)
        for sample in range(len(costs)):
            best[:] = costs[sample, -1]
            _add(best, 1.0, later)
            for option in range(costs.shape[1] - 1):
                if steps[sample, option] < levels - 1:
                    shift = max(math.ceil(steps[sample, option] * (1.0 - TOLERANCE)), 1)
                    above = shift - steps[sample, option]
                    _lower(best[shift:], costs[sample, option], later, above)
            _add(value, chance / len(costs), best)
        padded[levels:] = value[-1]  # A harvest cannot raise a battery past the last level.
        for harvest in harvests:
            whole = int(min(harvest + 1e-6, levels))
            above = min(harvest - whole, 1.0)
            _add(now, (1.0 - above) / len(harvests), padded[whole:])
            _add(now, above / len(harvests), padded[whole + 1 :])


@jitable
def next_stage(memory: Elapsed, horizon: float, stages: int) -> int:
    """Count a slot, and return its row of the table. Far from the end, that is the last row."""
    left = horizon - 1.0 - memory.elapsed[0]
    memory.elapsed[0] += 1.0
    return int(left) if 0.0 <= left < stages else stages - 1


@jitable
def cost_to_go(row: Floats, steps: float) -> float:
    """At a level between two of a row's. A fuller battery counts as the last level."""
    level = int(min(steps, row.size - 2))
    return row[level] + min(steps - level, 1.0) * (row[level + 1] - row[level])
