"""95% bootstrap intervals over cells, and over training seeds where there are several.

A sample is [cells], or [training seeds, cells]. Samples that are compared share their cells.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

RESAMPLES = 10_000
_BATCH_ENTRIES = 2_000_000
_TIE = 1e-9  # relative: the same allocation may be summed in another order


class Estimate(NamedTuple):
    """A value and its interval. One cell gives no interval: both ends are NaN."""

    value: float
    low: float
    high: float

    def text(self, spec: str = ".1f") -> str:
        """Such as `12.3 (11.0 to 13.9)`, with each number in the format `spec`."""
        if np.isnan(self.low):
            return f"{self.value:{spec}}"
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def mean(sample: ArrayLike, *, seed: int = 0) -> Estimate:
    return _estimate(lambda value: value, [sample], seed)


def difference(first: ArrayLike, second: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of `first` less that of `second`, paired by cell."""
    return _estimate(np.subtract, [first, second], seed)


def ratio(first: ArrayLike, second: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of `first` over that of `second`, paired by cell."""
    return _estimate(np.divide, [first, second], seed)


def win_rates(first: ArrayLike, second: ArrayLike) -> tuple[float, float, float]:
    """The shares of cells that `first` wins, ties and loses, over all pairs of training seeds."""
    ours, theirs = _checked([first, second])
    lead = ours[:, None] - theirs[None]
    margin = _TIE * np.maximum(1.0, np.abs(theirs))
    wins, ties, losses = lead > margin, np.abs(lead) <= margin, lead < -margin
    return float(wins.mean()), float(ties.mean()), float(losses.mean())


def _checked(samples: list[ArrayLike]) -> list[np.ndarray]:
    arrays = [np.atleast_2d(np.asarray(sample, dtype=float)) for sample in samples]
    for array in arrays:
        if array.ndim != 2 or array.size == 0 or array.shape[1] != arrays[0].shape[1]:
            raise ValueError(f"samples must share their cells, got {[a.shape for a in arrays]}")
        if not np.isfinite(array).all():
            raise ValueError("a sample holds a missing or infinite value")
    return arrays


def _estimate(statistic: Callable[..., ArrayLike], samples: list[ArrayLike], seed: int) -> Estimate:
    arrays = _checked(samples)
    n_cells = arrays[0].shape[1]
    value = float(np.asarray(statistic(*(array.mean() for array in arrays))))
    if n_cells == 1:
        return Estimate(value, np.nan, np.nan)
    rng = np.random.default_rng(seed)
    batch = max(1, _BATCH_ENTRIES // n_cells)
    resampled = []
    for done in range(0, RESAMPLES, batch):
        weights = _cell_weights(n_cells, min(batch, RESAMPLES - done), (seed, 1 + done))
        resampled.append(statistic(*(_resampled_means(array, weights, rng) for array in arrays)))
    # Plain percentiles are too narrow for few cells, so widen them as Student's t widens a normal.
    tail = ndtr(stdtrit(n_cells - 1, 0.025) * np.sqrt(n_cells / (n_cells - 1)))
    low, high = np.quantile(np.concatenate(resampled), [tail, 1 - tail])
    return Estimate(value, float(low), float(high))


@lru_cache(maxsize=8)  # a report takes hundreds of intervals over the same cells
def _cell_weights(n_cells: int, n_resamples: int, seed: tuple[int, int]) -> np.ndarray:
    """[cells, resamples]: the share of each resample's draws that fell on each cell."""
    chances = np.full(n_cells, 1 / n_cells)
    return np.random.default_rng(seed).multinomial(n_cells, chances, n_resamples).T / n_cells


def _resampled_means(
    array: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    by_seed = array @ weights
    seeds = rng.integers(len(array), size=by_seed.shape)
    return np.take_along_axis(by_seed, seeds, axis=0).mean(axis=0)
