"""Counter-based random numbers, so that no draw depends on which others were made before it."""

from typing import Any

import numpy as np

from d2du_env.compiler import inline

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def random_bits(key: Any, counter: int) -> Any:
    """Output number `counter` of SplitMix64 seeded with `key`. It may serve as a key in turn."""
    bits = key + np.uint64(counter) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_FACTOR
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_FACTOR
    return bits ^ (bits >> np.uint64(31))


@inline
def random_below(key: Any, counter: int, limit: int) -> Any:
    """A whole number from 0 to `limit` - 1, where `limit` is under 2³¹."""
    return np.int64(random_bits(key, counter) >> np.uint64(32)) * limit >> 32


@inline
def random_share(key: Any, counter: int) -> float:
    """Uniform on [0, 1)."""
    return float(random_bits(key, counter) >> np.uint64(11)) * 2.0**-53
