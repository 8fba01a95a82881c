"""Functions that LLVM can inline and vectorise, which it cannot do with the C library's.

They hold no loops, since only an innermost loop is vectorised.
"""

import math

import numpy as np

from mec_gym.core.jit import jitable

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN_2 = math.log(2.0)


@jitable
def log(value: float) -> float:
    """The natural logarithm of a positive, finite, normal number, to a relative 1e-15."""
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
    """The logarithm in base 2 of a positive, finite, normal number."""
    return log(value) * (1.0 / _LN_2)


@jitable
def _to_the_eighth(value: float) -> float:
    square = value * value
    fourth = square * square
    return fourth * fourth


@jitable
def small_exp(value: float) -> float:
    """The exponential of a number up to 10 in size, to a relative 1e-12."""
    x = value * (1 / 64)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    result = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    return _to_the_eighth(_to_the_eighth(result))


@jitable
def cos_of_half_turns(share: float) -> float:
    """cos(π × share) for a share from 0 to 1, to within 1e-13."""
    x = math.pi * (0.5 - share)
    square = x * x
    # The sine's series.
    tail = 1 - square * (1 / 156) * (1 - square * (1 / 210) * (1 - square * (1 / 272)))
    tail = 1 - square * (1 / 42) * (1 - square * (1 / 72) * (1 - square * (1 / 110) * tail))
    return x * (1 - square * (1 / 6) * (1 - square * (1 / 20) * tail))


@jitable
def lowered(stored: float, value: float) -> float:
    """`min` for a loop that writes the result over `stored`.

    Adding zero keeps LLVM from writing only the changed entries, which is far slower on AMD.
    """
    return min(stored, value) + 0.0
