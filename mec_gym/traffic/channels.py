"""Built-in processes for radio channels: fading, and the path loss of moving users."""

import math
import zlib
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from mec_gym.core.config import NonNegative, Positive, PositiveRange, Real, argument
from mec_gym.core.layout import Floats
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.processes import (
    Correlation,
    NonNegativePerNode,
    Process,
    Shape,
    correlated_normals,
)
from mec_gym.traffic.target import Target
from mec_gym.traffic.waypoints import walks

_MOST_CROSSINGS_PER_SLOT = 10
_SLOWEST_OVER_FASTEST = 1e-3


def fading_gains(
    rngs: Generators, slots: int, shape: Shape, correlation: float, k_factor: float
) -> Iterator[Floats]:
    """Yield blocks of power gains of mean 1, from a line of sight and complex normal scattering."""
    sight, spread = math.sqrt(k_factor / (k_factor + 1.0)), math.sqrt(0.5 / (k_factor + 1.0))
    for parts in correlated_normals(rngs, slots, (2, *shape), correlation):
        yield (sight + spread * parts[:, :, 0]) ** 2 + (spread * parts[:, :, 1]) ** 2


class Channel(Process):
    """A process for a channel's power gain. With `snr`, Shannon's formula turns it into a rate."""

    correlation: Correlation = argument(
        0.0, "", "", "The correlation of the fading's complex amplitude from one slot to the next."
    )
    snr: Positive | None = argument(
        None,
        "",
        "",
        "The transmit power divided by the noise power. If it is set, the field gets the rate "
        "bandwidth × log₂(1 + snr × gain) in place of the gain.",
    )
    bandwidth: Positive = argument(
        1.0,
        "",
        "",
        "The bandwidth, if snr is set. Use MHz for a rate in Mb/s, or 1 for bit/s/Hz.",
    )

    def for_field(self, target: Target) -> Self:
        if self.snr is None and self.bandwidth != 1.0:
            raise ValueError("option bandwidth: it needs snr")
        return super().for_field(target)

    def value_of(self, gains: Floats) -> Floats:
        if self.snr is None:
            return gains
        return self.bandwidth * np.log1p(self.snr * gains) / math.log(2.0)


class Rayleigh(Channel):
    """Fading with no line of sight, so that the power gain is exponential."""

    mean: NonNegativePerNode = argument(..., "", "", "The mean power gain.")

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        for gains in fading_gains(rngs, slots, target.shape, self.correlation, self._sight_ratio()):
            yield self.value_of(self.mean * gains)

    def _sight_ratio(self) -> float:
        return 0.0


class Rician(Rayleigh):
    """Fading with a line of sight."""

    k_factor: NonNegative = argument(
        ...,
        "",
        "",
        "The line-of-sight power divided by the scattered power, as a ratio and not in dB.",
    )

    def _sight_ratio(self) -> float:
        return self.k_factor


class Moving(Channel):
    """Users walk between random waypoints in a square. The gain is each link's path loss."""

    area_m: Positive = argument(
        100.0, "m", "", "The side of the square in which the users walk. One corner is at (0, 0)."
    )
    speed_mps: PositiveRange = argument(
        (0.5, 1.5),
        "m/s",
        "",
        "The range from which a user's speed is drawn for each leg of the walk.",
    )
    pause_s: NonNegative = argument(0.0, "s", "", "The time that a user waits at each waypoint.")
    slot_s: Positive = argument(1.0, "s", "", "The time that passes for the users in a slot.")
    servers_m: tuple[tuple[Real, Real], ...] | None = argument(
        None,
        "m",
        "",
        "The position (x, y) of each server. None draws the positions with the instance.",
    )
    reference_gain: NonNegativePerNode = argument(
        1e-4, "", "", "The power gain at the distance reference_m."
    )
    reference_m: Positive = argument(
        1.0,
        "m",
        "",
        "The reference distance of the path loss. A nearer user counts as being this far away.",
    )
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(
        4.0, "", "", "The exponent with which the gain falls as the distance grows."
    )
    k_factor: NonNegative | None = argument(
        None,
        "",
        "",
        "The K-factor of Rician fading that multiplies the gain. 0 gives Rayleigh fading, and "
        "None gives no fading.",
    )

    def for_field(self, target: Target) -> Self:
        if not target.shape:
            raise ValueError("moving users need a field with an entry for each user")
        if target.unit and self.snr is None:
            raise ValueError(f"it is in {target.unit} and not a gain, so set the option snr")
        if self.correlation and self.k_factor is None:
            raise ValueError("option correlation: it is that of the fading, so set k_factor")
        slowest, fastest = self.speed_mps
        if fastest * self.slot_s > _MOST_CROSSINGS_PER_SLOT * self.area_m:
            raise ValueError("users would cross the area over ten times a slot; lower slot_s")
        if slowest < _SLOWEST_OVER_FASTEST * fastest:
            raise ValueError("option speed_mps: the lowest must be a thousandth of the highest")
        return super().for_field(target).model_copy(update={"servers_m": self._servers(target)})

    def _servers(self, target: Target) -> tuple[tuple[float, ...], ...]:
        count = target.defaults.get("servers", math.prod(target.shape[1:]))
        if self.servers_m is None:
            drawn = target.instance.uniform("servers_m", (0.0, self.area_m), count, 2)
            return tuple(map(tuple, drawn.tolist()))
        if len(self.servers_m) != count:
            raise ValueError(f"option servers_m: expected {count}, got {len(self.servers_m)}")
        return self.servers_m

    def stream(self, target: Target) -> str:
        """Return one stream for all fields, so that an uplink and a downlink share their users."""
        return "moving users"

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        field, shape = zlib.crc32(target.name.encode()), target.shape
        fading_rngs = Generators([(int(rng.integers(2**63)), field) for rng in rngs.in_numpy])
        servers_m = np.array(self.servers_m)
        pace = self.slot_s, self.area_m, self.speed_mps, self.pause_s
        each_walk = [walks(rng, shape[0], target.block_slots, *pace) for rng in rngs.in_numpy]
        fades = fading_gains(
            fading_rngs, target.block_slots, shape, self.correlation, self.k_factor or 0.0
        )
        for places_m in zip(*each_walk, strict=True):
            offsets_m = np.array(places_m)[..., None, :] - servers_m
            distance_m = np.hypot(offsets_m[..., 0], offsets_m[..., 1])
            nearness = self.reference_m / np.maximum(distance_m, self.reference_m)
            nearness = nearness if len(shape) == 2 else nearness[..., 0]
            gains = self.reference_gain * nearness**self.path_loss_exponent
            yield self.value_of(gains if self.k_factor is None else gains * next(fades))
