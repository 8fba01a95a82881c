"""Elementary functions that LLVM can inline and vectorise, unlike those of the C library.

They contain no loops, since only an innermost loop is vectorised.
"""

import math

import numpy as np

from mec_gym.core.jit import jitable

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN_2 = math.log(2.0)


@jitable
def log(value: float) -> float:
    """Return the natural logarithm, with a relative error of at most 1e-15.

    `value` must be positive, finite and not subnormal. Unlike `math.log`, this function lets LLVM
    vectorise the loop that calls it.
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    # ln m = 2 atanh(r), and |r| < 0.172 for m between √½ and √2.
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    fourth = square * square
    even = 1 + fourth * (1 / 5 + fourth * (1 / 9 + fourth * (1 / 13 + fourth * (1 / 17))))
    odd = 1 / 3 + fourth * (1 / 7 + fourth * (1 / 11 + fourth * (1 / 15 + fourth * (1 / 19))))
    return exponent * _LN_2 + 2.0 * ratio * (even + square * odd)  # type: ignore[return-value]


@jitable
def log2(value: float) -> float:
    """Return the logarithm in base 2, with the same limits on `value` as `log` has."""
    return log(value) * (1.0 / _LN_2)


@jitable
def _to_the_eighth(value: float) -> float:
    square = value * value
    fourth = square * square
    return fourth * fourth


@jitable
def small_exp(value: float) -> float:
    """Return the exponential of a number from -10 to 10, with a relative error of at most 1e-12.

    Unlike `math.exp`, this function lets LLVM vectorise the loop that calls it.
    """
    x = value * (1 / 64)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    result = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    return _to_the_eighth(_to_the_eighth(result))


@jitable
def cos_of_half_turns(share: float) -> float:
    """Return cos(π × share) for a share from 0 to 1, to within 1e-13."""
    x = math.pi * (0.5 - share)
    square = x * x
    # cos(π × share) is sin(x), and this is the sine's Taylor series.
    tail = 1 - square * (1 / 156) * (1 - square * (1 / 210) * (1 - square * (1 / 272)))
    tail = 1 - square * (1 / 42) * (1 - square * (1 / 72) * (1 - square * (1 / 110) * tail))
    return x * (1 - square * (1 / 6) * (1 - square * (1 / 20) * tail))


@jitable
def lowered(stored: float, value: float) -> float:
    """Return the minimum of two values, for a loop that writes the result over `stored`.

    Adding zero keeps LLVM from writing only the changed entries, which is far slower on AMD.
    """
    return min(stored, value) + 0.0
