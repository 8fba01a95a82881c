"""Means over things other than slots, such as the delay per task, which are ratios of two sums.

Each ratio is stored beside the count that it is a mean over. It is NaN where that count is zero.
"""

import numpy as np
import scipy  # It loads `special` at the first use.

from mec_gym.core.layout import Floats


def ratio(totals: Floats, counts: Floats) -> Floats:
    return totals / np.where(counts > 0, counts, np.nan)


def totals_of(values: Floats, counts: Floats) -> Floats:
    """Return the totals behind these ratios and counts. This is the inverse of `ratio`."""
    return np.where(counts > 0, values * counts, 0.0)


def pooled(values: Floats, counts: Floats) -> Floats:
    """Return the ratio of the summed totals to the summed counts, over the first axis."""
    return ratio(totals_of(values, counts).sum(axis=0), counts.sum(axis=0))


def linearised(values: Floats, counts: Floats) -> Floats:
    """Return samples whose mean is the pooled ratio, and whose interval is the delta method's."""
    mean = pooled(values, counts)
    return mean + ratio(totals_of(values - mean, counts), counts.mean(axis=0))


def t_quantile(samples: int) -> float:
    """Return the number of standard errors in a 95% interval's half-width. One sample gives NaN."""
    return float(scipy.special.stdtrit(samples - 1, 0.975))
