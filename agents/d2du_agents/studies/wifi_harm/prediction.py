"""How well the paper's penalty, and the true blocked area, predict the harm to Wi-Fi.

Intervals resample whole cells, since a cell's subframes and settings share its positions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from d2du_agents.experiment.intervals import Estimate, estimate
from d2du_agents.experiment.results import Row
from d2du_agents.report.tables import NONE, Table
from d2du_agents.studies.wifi_harm.grid import HARMS, TradeOff

PENALTY, AREA, DEFERRING = "penalty_m", "wifi_blocked_share", "wifi_deferring_share"
_FEW_HARMED_CELLS = 10
_FLAT = 1e-12  # a variance this far below the mean square is rounding error


def by_subframe(row: Row, measure: str) -> list[np.ndarray]:
    """Each cell's values in its transmission subframes."""
    tables = (result["subframes"] for result in row.results)
    return [
        _as_harm(measure, np.array(t[measure]))[np.array(t["subframe_kind"]) == "transmission"]
        for t in tables
    ]


def by_setting(trade_off: TradeOff, measure: str) -> np.ndarray:
    """[setting, cell]: episode means."""
    name = measure if measure in HARMS else f"mean_{measure}"
    return _as_harm(measure, np.concatenate([row[name] for row in trade_off.grid]))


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


def table(trade_off: TradeOff) -> Table:
    scopes = {
        "Subframes at one setting": within_setting,
        "Settings in one drop": within_cell,
        "Settings, averaged over drops": between_settings,
    }
    harms = {
        "Stations deferring": DEFERRING,
        "Loss of the bottom decile": "wifi_kept_worst",
        "Loss in total": "wifi_kept",
    }
    rows = [
        [scope, name, *(_text(correlation(trade_off, predictor, h)) for h in harms.values())]
        for scope, correlation in scopes.items()
        for name, predictor in (("penalty", PENALTY), ("blocked area", AREA))
    ]
    caption = (
        "Pearson's r between each predictor and each measure of harm, with 95% intervals over "
        "drops. A dash means that one of the two never varied, or that there are under 3 points."
    )
    return Table("prediction", caption, ["Across", "Predictor", *harms], rows, n_labels=2)


def findings(trade_off: TradeOff) -> list[str]:
    sentences = []
    for scope, correlation in (
        ("From one transmission subframe to another at one setting", within_setting),
        ("From one λ and duty cycle to another, averaged over drops", between_settings),
    ):
        penalty, area = (correlation(trade_off, name, DEFERRING) for name in (PENALTY, AREA))
        if penalty and area:
            sentences.append(
                f"{scope}, the share of stations deferring correlates with the penalty at "
                f"r = {_text(penalty)}, and with the true blocked area at r = {_text(area)}."
            )
    harmed = by_setting(trade_off, DEFERRING).any(axis=0)
    if harmed.sum() < _FEW_HARMED_CELLS:
        sentences.append(
            f"Stations deferred in {harmed.sum()} of the trade-off's {harmed.size} drops, too few "
            "to trust the intervals on Wi-Fi. Use more --cells or --n-access-points."
        )
    return sentences


def pooled_correlation(x: Sequence[np.ndarray], y: Sequence[np.ndarray]) -> Estimate | None:
    """Pearson's r over every cell's pairs. None if either never varies."""
    pooled = np.array([np.concatenate(x), np.concatenate(y)])
    if pooled.shape[1] < 3 or _is_flat(pooled, axis=1).any():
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


def _text(correlation: Estimate | None) -> str:
    return NONE if correlation is None else correlation.text(".2f")
