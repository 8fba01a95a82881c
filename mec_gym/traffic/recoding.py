"""Codings that carry replaced traffic to an agent whole."""

from collections.abc import Mapping

from mec_gym.core.observation import Coding, bounded, signed, squashed
from mec_gym.traffic.replacement import Replacement

# A squash keeps four digits in float32 up to this many times its typical value.
_WIDEST_PEAK = 1000.0
# A squash stays while the values' size is within this factor of its own, so policies carry over.
_NEAR = 30.0


def recoded(
    codings: Mapping[str, Coding], replaced: Mapping[str, Replacement]
) -> dict[str, Coding]:
    """The codings that must change. A battery's follows its harvest's."""
    changed = {name: _fitted(codings[name], replaced[name]) for name in replaced if name in codings}
    harvest, battery = codings.get("harvest"), codings.get("battery")
    if "harvest" in changed and harvest and harvest.bend and battery and battery.bend:
        growth = changed["harvest"].scale / harvest.scale
        changed["battery"] = battery._replace(scale=battery.scale * growth)
    return {name: coding for name, coding in changed.items() if coding != codings[name]}


def _fitted(own: Coding, values: Replacement) -> Coding:
    limits = values.target.limits
    if limits.high < 1e15:
        return bounded(limits.low, limits.high)
    is_signed = bool(own.base) or limits.low < 0
    # A linear coding has ends, so it always gives way to a squash about its middle.
    centre = own.shift if own.bend else own.shift + 0.5 * own.scale
    own_size = max(abs(centre), own.scale / (own.bend or 2.0))
    peak = max(abs(values.low), abs(values.high))
    is_near = own_size / _NEAR <= values.size <= own_size * _NEAR
    if not values.size or (is_near and peak <= _WIDEST_PEAK * own_size):
        if own.bend and is_signed == bool(own.base):
            return own
        return signed(centre, own_size) if is_signed else squashed(own_size)
    size = max(values.size, peak / _WIDEST_PEAK)
    return signed(values.mean, 0.5 * size) if is_signed else squashed(size)
