"""Arithmetic that the compiler can vectorise."""

import numpy as np

from d2du_env.allocation.state import ILLEGAL
from d2du_env.compiler import inline


@inline
def larger(first: float, second: float) -> float:
    """`max` without its care for NaN, which stops loops from vectorising."""
    return first if first > second else second


@inline
def largest_difference(values: np.ndarray, less: np.ndarray) -> float:
    even = odd = ILLEGAL  # two running maxima, so that comparisons overlap
    for place in range(len(values) // 2):
        even = larger(even, values[2 * place] - less[2 * place])
        odd = larger(odd, values[2 * place + 1] - less[2 * place + 1])
    return larger(larger(even, odd), values[-1] - less[-1])


@inline
def fast_log2(value: float) -> float:
    """Within 0.001, from the bits of a positive float. Unlike `math.log2`, it vectorises."""
    bits = np.float64(value).view(np.int64)
    # Each field goes into another float's mantissa, since converting an integer is not vectorised.
    fraction = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64) - 1.0
    exponent = np.int64(bits >> 52 & 2047 | 1075 << 52).view(np.float64) - 2.0**52
    bend = fraction * (1.0 - fraction) * (0.42286 - 0.15639 * fraction)
    return exponent + fraction - 1023.0 + bend
