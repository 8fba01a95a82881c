"""The random waypoint model: walk straight to a uniform point, rest, and choose the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Floats


class _Legs(NamedTuple):
    """Each user's present leg."""

    origin_m: Floats  # (user, 2)
    target_m: Floats  # (user, 2)
    start_s: Floats  # (user,) From the start of the present block of slots.
    walk_s: Floats  # (user,)


def _next_legs(
    rng: np.random.Generator, origin_m: Floats, area_m: float, speed_mps: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Where users go from `origin_m`, and how long they walk."""
    target_m = rng.uniform(0.0, area_m, origin_m.shape)
    length_m = np.linalg.norm(target_m - origin_m, axis=1)
    return target_m, length_m / rng.uniform(*speed_mps, len(origin_m))


def _steady_legs(
    rng: np.random.Generator,
    users: int,
    area_m: float,
    speed_mps: tuple[float, float],
    pause_s: float,
) -> _Legs:
    """A moment falls into a leg in proportion to the time that the leg takes.

    Users who began at uniform places would drift to the middle and slow down during an episode.
    """
    longest_s = math.sqrt(2.0) * area_m / speed_mps[0] + pause_s
    kept = np.empty((0, 5))
    while len(kept) < users:
        origin_m = rng.uniform(0.0, area_m, (8 * users, 2))
        target_m, walk_s = _next_legs(rng, origin_m, area_m, speed_mps)
        is_kept = rng.uniform(0.0, longest_s, len(walk_s)) < walk_s + pause_s
        kept = np.vstack([kept, np.column_stack([origin_m, target_m, walk_s])[is_kept]])
    walk_s = kept[:users, 4]
    return _Legs(kept[:users, :2], kept[:users, 2:4], -rng.uniform(0.0, walk_s + pause_s), walk_s)


def walks(
    rng: np.random.Generator,
    users: int,
    slots: int,
    slot_s: float,
    area_m: float,
    speed_mps: tuple[float, float],
    pause_s: float,
) -> Iterator[Floats]:
    """Blocks of places, (slot, user, 2)."""
    legs = _steady_legs(rng, users, area_m, speed_mps, pause_s)
    times_s, block_s = slot_s * np.arange(slots)[:, None], slot_s * slots
    while True:
        places_m, walkers = np.zeros((slots, users, 2)), np.arange(users)
        while len(walkers):
            origin_m, target_m, start_s, walk_s = (part[walkers] for part in legs)
            progress = np.minimum((times_s - start_s) / walk_s, 1.0)[..., None]
            on_leg_m = origin_m + progress * (target_m - origin_m)
            places_m[:, walkers] = np.where(progress >= 0.0, on_leg_m, places_m[:, walkers])
            # Those who set out again within the block get their next leg.
            walkers = walkers[start_s + walk_s + pause_s < block_s]
            legs.start_s[walkers] += legs.walk_s[walkers] + pause_s
            legs.origin_m[walkers] = legs.target_m[walkers]
            following = _next_legs(rng, legs.origin_m[walkers], area_m, speed_mps)
            legs.target_m[walkers], legs.walk_s[walkers] = following
        legs.start_s[:] -= block_s
        yield places_m
