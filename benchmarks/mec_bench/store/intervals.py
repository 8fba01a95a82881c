"""Means with their 95% confidence intervals, from Student's t distribution."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mec_baselines.core.ratios import t_quantile
from mec_gym.core.layout import Floats

_ROUNDING = 1e-8


class Bar(NamedTuple):
    """A mean with the two ends of its error bar, each of which may also be one number."""

    mean: Floats
    low: Floats
    high: Floats


class Interval(NamedTuple):
    """A mean and its half-width, as numbers or arrays. With one sample the half-width is NaN."""

    mean: Any
    half: Any

    @property
    def low(self) -> Any:
        return self.mean - self.half

    @property
    def high(self) -> Any:
        return self.mean + self.half

    def within(self, least: float = -math.inf, most: float = math.inf) -> Bar:
        """Return the error bar, which stops at the least and at the greatest possible value."""
        low, high = np.maximum(self.low, least), np.minimum(self.high, most)
        return Bar(self.mean, np.minimum(low, self.mean), np.maximum(high, self.mean))

    @property
    def is_rounding(self) -> bool:
        """Whether a relative change is so small that it is only the rounding of float32 actions."""
        return abs(self.mean) < _ROUNDING and not self.half > _ROUNDING

    def text(self, form: str = ".5g", sign: str = "") -> str:
        """Format as in "12.3 ± 0.4". A percentage's half-width has as many decimals as its mean."""
        spread = format(self.half, form if form.endswith("%") else ".2g")
        spread = spread if form.endswith("%") else f"{float(spread):g}"
        return format(self.mean, sign + form) + ("" if math.isnan(self.half) else f" ± {spread}")

    def rounded(self, unit: str = "", sign: str = "") -> str:
        """Round to the half-width's second digit, as in "760 ± 310". `unit` may be "%"."""
        mean, half = (100 * value if unit == "%" else value for value in self)
        if unit == "%" and self.is_rounding:
            return "0%"
        if not 1e-9 * abs(mean) < half < math.inf:  # There is one sample, or all are equal.
            return f"{mean:{sign}.4g}{unit}"
        places = 1 - math.floor(math.log10(float(f"{half:.2g}")))
        if places > 6:
            digits = max(places + math.floor(math.log10(abs(mean) or half)), 0)
            return f"{mean:{sign}.{digits}e}{unit} ± {half:.1e}{unit}"
        mean, half, shown = round(mean, places) + 0.0, round(half, places), max(places, 0)
        return f"{mean:{sign},.{shown}f}{unit} ± {half:,.{shown}f}{unit}"


def interval(samples: ArrayLike) -> Interval:
    """Return the mean over the first axis, with its interval."""
    values = np.asarray(samples, dtype=float)
    count, mean = len(values), values.mean(axis=0)
    if count < 2:
        return Interval(mean, mean * math.nan)
    return Interval(mean, t_quantile(count) * values.std(axis=0, ddof=1) / math.sqrt(count))


def paired_change(own: ArrayLike, other: ArrayLike) -> Interval:
    """Return the mean difference of paired samples, as a share of the absolute mean of `other`.

    Both means are uncertain, so the interval comes from the delta method for their ratio.
    """
    own, other = np.asarray(own, dtype=float), np.asarray(other, dtype=float)
    reference = other.mean() or math.nan
    half = interval(own - own.mean() / reference * other).half
    return Interval((own.mean() - other.mean()) / abs(reference), half / abs(reference))
