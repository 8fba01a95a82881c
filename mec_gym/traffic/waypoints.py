"""The random waypoint model: each user walks straight to a random point, pauses, and repeats."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Floats


class _Legs(NamedTuple):
    """Each user's current leg. With one more axis in front, it holds several consecutive legs."""

    origin_m: Floats  # (user, 2)
    target_m: Floats  # (user, 2)
    start_s: Floats  # (user,) The leg's start, measured from the start of the current block.
    walk_s: Floats  # (user,)


def _walking_s(
    rng: np.random.Generator, origin_m: Floats, target_m: Floats, speed_mps: tuple[float, float]
) -> Floats:
    """Draw a speed for each leg, and return the time that the leg takes."""
    length_m = np.linalg.norm(target_m - origin_m, axis=-1)
    return length_m / rng.uniform(*speed_mps, length_m.shape)


def _steady_legs(
    rng: np.random.Generator,
    users: int,
    area_m: float,
    speed_mps: tuple[float, float],
    pause_s: float,
) -> _Legs:
    """Draw each user's current leg from the model's stationary distribution.

    A random moment falls into a leg in proportion to the time that the leg takes. Users who began
    at uniform positions would instead drift to the middle and slow down during an episode.
    """
    longest_s = math.sqrt(2.0) * area_m / speed_mps[0] + pause_s
    kept = np.empty((0, 5))
    while len(kept) < users:
        origin_m, target_m = rng.uniform(0.0, area_m, (2, 8 * users, 2))
        walk_s = _walking_s(rng, origin_m, target_m, speed_mps)
        is_kept = rng.uniform(0.0, longest_s, len(walk_s)) < walk_s + pause_s
        kept = np.vstack([kept, np.column_stack([origin_m, target_m, walk_s])[is_kept]])
    walk_s = kept[:users, 4]
    return _Legs(kept[:users, :2], kept[:users, 2:4], -rng.uniform(0.0, walk_s + pause_s), walk_s)


def _doubled(
    rng: np.random.Generator,
    legs: _Legs,
    area_m: float,
    speed_mps: tuple[float, float],
    pause_s: float,
) -> _Legs:
    """Return these consecutive legs, followed by as many new ones."""
    target_m = rng.uniform(0.0, area_m, legs.target_m.shape)
    origin_m = np.concatenate([legs.target_m[-1:], target_m[:-1]])
    walk_s = _walking_s(rng, origin_m, target_m, speed_mps)
    before_s = np.concatenate([legs.walk_s[-1:], walk_s[:-1]]) + pause_s
    added = _Legs(origin_m, target_m, legs.start_s[-1] + before_s.cumsum(axis=0), walk_s)
    return _Legs(*(np.concatenate(parts) for parts in zip(legs, added, strict=True)))


def walks(
    rng: np.random.Generator,
    users: int,
    slots: int,
    slot_s: float,
    area_m: float,
    speed_mps: tuple[float, float],
    pause_s: float,
) -> Iterator[Floats]:
    """Yield blocks of the users' positions in metres, each of the shape (slot, user, 2)."""
    present = _steady_legs(rng, users, area_m, speed_mps, pause_s)
    # There is one more time than the block has slots, to find the leg on which the next block
    # starts.
    times_s, each_user = slot_s * np.arange(slots + 1)[:, None], np.arange(users)
    while True:
        legs = _Legs(*(part[None] for part in present))
        while (legs.start_s[-1] + legs.walk_s[-1] + pause_s < times_s[-1]).any():
            legs = _doubled(rng, legs, area_m, speed_mps, pause_s)
        begun = np.zeros((slots + 2, users), np.int64)
        first_slots = np.searchsorted(times_s[:, 0], legs.start_s[1:])
        np.add.at(begun, (first_slots, each_user), 1)
        leg_number = begun[:-1].cumsum(axis=0)
        origin_m, target_m, start_s, walk_s = (part[leg_number, each_user] for part in legs)
        progress = np.minimum((times_s - start_s) / walk_s, 1.0)[..., None]
        present = _Legs(origin_m[-1], target_m[-1], start_s[-1] - times_s[-1], walk_s[-1])
        yield (origin_m + progress * (target_m - origin_m))[:-1]
