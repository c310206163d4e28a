"""95% bootstrap intervals over cells, and over training seeds where there are several.

A sample is [cells], or [training seeds, cells]. Samples that are compared share their cells.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

RESAMPLES = 10_000
MIN_CELLS = 5  # with fewer, an interval rests on the differences being normal
_ROUNDING = 1e-6  # the mean of three equal seeds need not equal each of them
_BATCH_ENTRIES = 2_000_000
_TIE = 1e-9  # relative: the same allocation may be summed in another order


class Estimate(NamedTuple):
    """A value and its interval. One cell gives no interval: both ends are NaN."""

    value: float
    low: float
    high: float

    def within(self, least: float, most: float) -> "Estimate":
        """With the interval cut to what the quantity can be: on few cells it may reach past."""
        return Estimate(self.value, *np.clip([self.low, self.high], least, most).tolist())

    def text(self, spec: str = ".1f") -> str:
        """Such as `12.3 (11.0 to 13.9)`, with each number in the format `spec`."""
        spec = spec if "z" in spec else spec.replace(".", "z.", 1)  # no negative zero
        if np.isnan(self.low):
            return f"{self.value:{spec}}"
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def mean(sample: ArrayLike, *, seed: int = 0) -> Estimate:
    return estimate(lambda value: value, [sample], seed)


def difference(first: ArrayLike, second: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of `first` less that of `second`, paired by cell."""
    return estimate(np.subtract, [first, second], seed)


def ratio(first: ArrayLike, second: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of `first` over that of `second`, paired by cell."""
    return estimate(np.divide, [first, second], seed)


def verdict(first: ArrayLike, second: ArrayLike) -> int:
    """1 if `first` is clearly larger, -1 if `second` is, and else 0. Every report judges so."""
    lead = difference(first, second)
    is_clear = np.shape(first)[-1] >= MIN_CELLS and max(lead.low, -lead.high) > _ROUNDING
    return int(np.sign(lead.low)) if is_clear else 0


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
            raise ValueError(f"samples must share their drops, got {[a.shape for a in arrays]}")
        if not np.isfinite(array).all():
            raise ValueError("a sample holds a missing or infinite value")
    return arrays


def estimate(statistic: Callable[..., ArrayLike], samples: list[ArrayLike], seed: int) -> Estimate:
    """Percentiles of `statistic`, a function of the samples' means, widened for small samples.

    Plain percentiles of three training seeds miss the truth one time in four. So each source of
    error is given its unbiased variance, and the interval Student's t for Welch's degrees of
    freedom in place of the normal's 1.96.
    """
    arrays = _checked(samples)
    value = float(np.asarray(statistic(*(array.mean() for array in arrays))))
    n_cells = arrays[0].shape[1]
    if n_cells == 1:
        return Estimate(value, np.nan, np.nan)
    sources = [(n_cells, _over_cells(arrays, seed))]
    if counts := [len(array) for array in arrays if len(array) > 1]:
        sources.append((min(counts), _over_training_seeds(arrays, seed)))
    sizes = np.array([size for size, _ in sources])
    errors = np.array([statistic(*means) for _, means in sources]) - value
    errors *= np.sqrt(sizes / (sizes - 1))[:, None]
    variances = errors.var(axis=1)
    if not variances.sum() > 0:
        return Estimate(value, *[value + float(variances.sum())] * 2)  # no spread, or NaN
    freedom = 1 / ((variances / variances.sum()) ** 2 / (sizes - 1)).sum()
    widening = stdtrit(freedom, 0.975) / ndtri(0.975)
    low, high = value + widening * np.quantile(errors.sum(axis=0), [0.025, 0.975])
    return Estimate(value, float(low), float(high))


def _over_cells(arrays: list[np.ndarray], seed: int) -> np.ndarray:
    """[samples, resamples]: means over the same resampled cells."""
    by_cell = np.array([array.mean(axis=0) for array in arrays])
    n_cells = by_cell.shape[1]
    batch = max(1, _BATCH_ENTRIES // n_cells)
    return np.hstack(
        [
            by_cell @ _cell_weights(n_cells, min(batch, RESAMPLES - done), (seed, 1 + done))
            for done in range(0, RESAMPLES, batch)
        ]
    )


def _over_training_seeds(arrays: list[np.ndarray], seed: int) -> np.ndarray:
    """[samples, resamples]: means over each sample's own resampled training seeds."""
    rng = np.random.default_rng(seed)
    by_seed = (array.mean(axis=1) for array in arrays)
    return np.array([rng.choice(means, (len(means), RESAMPLES)).mean(axis=0) for means in by_seed])


@lru_cache(maxsize=8)  # a report takes hundreds of intervals over the same cells
def _cell_weights(n_cells: int, n_resamples: int, seed: tuple[int, int]) -> np.ndarray:
    """[cells, resamples]: the share of each resample's draws that fell on each cell."""
    chances = np.full(n_cells, 1 / n_cells)
    return np.random.default_rng(seed).multinomial(n_cells, chances, n_resamples).T / n_cells
