"""Adapt the observation's codings to replaced traffic, so that no value is clipped."""

from collections.abc import Mapping
from typing import NamedTuple

from mec_gym.core.observation import Coding, bounded, signed, squashed
from mec_gym.traffic.replacement import Replacement

# A squashed coding keeps four digits in float32 up to this many times its typical value.
_WIDEST_PEAK = 1000.0
# A squashed coding is kept while the values' size is within this factor of the size that it was
# made for, so that trained policies carry over.
_NEAR = 30.0


class Growth(NamedTuple):
    """The factors by which replaced traffic scales a field that is still drawn."""

    mean: float
    peak: float


def recoded(
    codings: Mapping[str, Coding], replaced: Mapping[str, Replacement], scaled: Mapping[str, Growth]
) -> dict[str, Coding]:
    """Return the codings that must change. The battery's is scaled along with the harvest's."""
    changed = {}
    for name, own in codings.items():
        if name in replaced:
            changed[name] = _for_replaced(own, replaced[name])
        elif name in scaled:
            size, growth = _size(own), scaled[name]
            mean = size * growth.mean
            changed[name] = _fitted(own, bool(own.base), mean, mean, size * growth.peak)
    harvest, battery = codings.get("harvest"), codings.get("battery")
    if "harvest" in changed and harvest and harvest.bend and battery and battery.bend:
        more = changed["harvest"].scale / harvest.scale
        changed["battery"] = battery._replace(scale=battery.scale * more)
    return {name: coding for name, coding in changed.items() if coding != codings[name]}


def _for_replaced(own: Coding, values: Replacement) -> Coding:
    limits = values.target.limits
    if limits.high < 1e15:
        return bounded(limits.low, limits.high)
    peak = max(abs(values.low), abs(values.high))
    return _fitted(own, bool(own.base) or limits.low < 0, values.mean, values.size, peak)


def _fitted(own: Coding, is_signed: bool, mean: float, size: float, peak: float) -> Coding:
    """Return a coding for values of this mean, size and peak, which is `own` if that still fits.

    A linear coding would clip values beyond its limits, so a squashed one always replaces it.
    """
    own_size = _size(own)
    is_near = own_size / _NEAR <= size <= own_size * _NEAR
    if not size or (is_near and peak <= _WIDEST_PEAK * own_size):
        if own.bend and is_signed == bool(own.base):
            return own
        return signed(_centre(own), own_size) if is_signed else squashed(own_size)
    size = max(size, peak / _WIDEST_PEAK)
    return signed(mean, 0.5 * size) if is_signed else squashed(size)


def _centre(coding: Coding) -> float:
    return coding.shift if coding.bend else coding.shift + 0.5 * coding.scale


def _size(coding: Coding) -> float:
    """Return the typical size of the values that a coding was made for."""
    return max(abs(_centre(coding)), coding.scale / (coding.bend or 2.0))
