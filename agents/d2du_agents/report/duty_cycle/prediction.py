"""How well the paper's penalty, and the true blocked area, predict the harm to Wi-Fi.

Intervals resample whole cells, since a cell's subframes and settings share its positions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from d2du_agents.experiment.intervals import Estimate, estimate
from d2du_agents.report.duty_cycle.study import TradeOff
from d2du_agents.report.duty_cycle.trials import HARMS
from d2du_agents.report.results import Row

PENALTY, AREA, DEFERRING = "penalty_m", "wifi_blocked_share", "wifi_deferring_share"
_FLAT = 1e-12  # a variance this far below the mean square is rounding error


def by_subframe(row: Row, measure: str) -> list[np.ndarray]:
    """Each cell's values in its transmission subframes."""
    (results,) = row.by_seed.values()
    tables = (result["subframes"] for result in results)
    return [
        _as_harm(measure, np.array(t[measure]))[np.array(t["subframe_kind"]) == "transmission"]
        for t in tables
    ]


def by_setting(trade_off: TradeOff, measure: str) -> np.ndarray:
    """[setting, cell]: episode means."""
    name = measure if measure in HARMS else f"mean_{measure}"
    return _as_harm(measure, np.concatenate([row[name] for row in trade_off.grid.values()]))


def within_setting(trade_off: TradeOff, first: str, second: str) -> Estimate | None:
    """Over single transmission subframes, at the study's own λ and duty cycle."""
    return pooled_correlation(*(by_subframe(trade_off.own, name) for name in (first, second)))


def within_cell(trade_off: TradeOff, first: str, second: str) -> Estimate | None:
    """Over a cell's episodes at different settings, with each cell's own mean taken out."""
    samples = [by_setting(trade_off, name) for name in (first, second)]
    if any(_is_flat(sample, axis=0).all() for sample in samples):
        return None
    return pooled_correlation(*(list((sample - sample.mean(axis=0)).T) for sample in samples))


def between_settings(trade_off: TradeOff, first: str, second: str) -> Estimate | None:
    """Over the settings' means. Two points always lie on a line, so it takes three."""
    x, y = (by_setting(trade_off, name) for name in (first, second))
    if len(x) < 3 or _is_flat(x.mean(axis=1)) or _is_flat(y.mean(axis=1)):
        return None

    def correlation(*means: np.ndarray) -> np.ndarray:
        return _pearson(*_moments(*np.split(np.array(means), 2)))

    return _correlation_estimate(correlation, [*x, *y])


SCOPES: dict[str, Callable[[TradeOff, str, str], Estimate | None]] = {
    "Subframes at one setting": within_setting,
    "Settings in one cell": within_cell,
    "Settings, averaged over cells": between_settings,
}


def pooled_correlation(x: Sequence[np.ndarray], y: Sequence[np.ndarray]) -> Estimate | None:
    """Pearson's r over every cell's pairs. None if either never varies."""
    if any(len(values) < 3 or _is_flat(values) for values in map(np.concatenate, (x, y))):
        return None
    return _correlation_estimate(_pearson, list(np.array([*map(_moments, x, y)]).T))


def _correlation_estimate(statistic: Callable[..., np.ndarray], samples: list[Any]) -> Estimate:
    """An interval that is widened for few cells can pass ±1, which no correlation does."""
    return Estimate(*np.clip(estimate(statistic, samples, seed=0), -1, 1).tolist())


def _moments(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return [term.sum(axis=0) for term in (np.ones_like(x), x, y, x * x, y * y, x * y)]


def _pearson(*moments: np.ndarray) -> np.ndarray:
    """0 for a resample in which either does not vary: nothing is predicted there."""
    n, x, y, xx, yy, xy = moments
    spread_x, spread_y = n * xx - x * x, n * yy - y * y
    varies = (spread_x > _FLAT * n * xx) & (spread_y > _FLAT * n * yy)
    scale = np.sqrt(np.where(varies, spread_x * spread_y, np.inf))
    return (n * xy - x * y) / scale


def _is_flat(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    return values.var(axis=axis) <= _FLAT * np.mean(values**2, axis=axis)


def _as_harm(measure: str, values: np.ndarray) -> np.ndarray:
    """What is lost, in place of what is kept."""
    return 1 - values if measure.startswith("wifi_kept") else values
