"""The paper's five result figures. Lines are means over cells, and bands their 95% intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.report.style import Plot, new_figure, render, series_style
from d2du_agents.studies.paper.points import (
    ALGORITHMS,
    CURVE_SENSITIVITIES,
    MATCHINGS,
    NO_D2D,
    PAIRS,
    RADII_M,
    RADIUS_PAIRS,
    SENSITIVITIES,
    SUBCHANNEL_PAIRS,
    Measurements,
    Point,
)

_SUM_RATE = "Sum-rate (bit/s/Hz)"
_LINKS = {
    "lte_licensed": "LTE, licensed",
    "lte_unlicensed": "LTE, unlicensed",
    "d2d_licensed": "D2D, licensed",
    "d2d_unlicensed": "D2D, unlicensed",
}
_SECOND_METHOD = {"linestyle": "--", "markerfacecolor": "white"}


def paper_figures(measured: Measurements) -> list[Plot]:
    """In the paper's order."""
    area = "Interference range (% of the cell)"
    return [
        render(
            _against_pairs(measured),
            "paper-sum-rate-pairs",
            "Sum-rate against the number of D2D pairs, at λ = 0.1.",
        ),
        render(
            _at_each_sensitivity(measured, "sum_rate", 1, _SUM_RATE),
            "paper-sum-rate-lambda",
            "Sum-rate against the number of D2D pairs, for several λ.",
        ),
        render(
            _at_each_sensitivity(measured, "wifi_blocked_share", 100, area),
            "paper-interference-lambda",
            "The share of the cell where Wi-Fi is blocked, for several λ.",
        ),
        render(
            _subchannels(measured),
            "paper-subchannels-lambda",
            f"Subchannels that swap gives each kind of user, with {SUBCHANNEL_PAIRS} D2D pairs.",
        ),
        render(
            _against_radius(measured),
            "paper-sum-rate-radius",
            f"Sum-rate against the D2D radius, with {RADIUS_PAIRS} D2D pairs and λ = 0.1.",
        ),
    ]


def _against_pairs(measured: Measurements) -> Any:
    figure, axes = new_figure()
    for index, method in enumerate((*ALGORITHMS, NO_D2D)):
        _curve(axes, PAIRS, [measured.of(Point(method, n_d2d)) for n_d2d in PAIRS], index, method)
    return _finished(figure, "D2D pairs", _SUM_RATE)


def _at_each_sensitivity(measured: Measurements, quantity: str, scale: int, label: str) -> Any:
    figure, axes = new_figure()
    for index, sensitivity in enumerate(CURVE_SENSITIVITIES):
        for method, style in zip(MATCHINGS, ({}, _SECOND_METHOD), strict=True):
            samples = [scale * measured.of(Point(method, n, sensitivity), quantity) for n in PAIRS]
            _curve(axes, PAIRS, samples, index, f"{method}, λ = {sensitivity:g}", **style)
    return _finished(figure, "D2D pairs", label)


def _subchannels(measured: Measurements) -> Any:
    figure, axes = new_figure()
    points = [Point("swap", SUBCHANNEL_PAIRS, sensitivity) for sensitivity in SENSITIVITIES]
    for index, (kind, label) in enumerate(_LINKS.items()):
        _curve(axes, SENSITIVITIES, [measured.of(point, kind) for point in points], index, label)
    return _finished(figure, "Sensitivity factor λ", "Subchannels held, summed over users")


def _against_radius(measured: Measurements) -> Any:
    figure, axes = new_figure()
    for index, method in enumerate(ALGORITHMS):
        points = [Point(method, RADIUS_PAIRS, d2d_radius_m=radius_m) for radius_m in RADII_M]
        _curve(axes, RADII_M, [measured.of(point) for point in points], index, method)
    return _finished(figure, "D2D radius (m)", _SUM_RATE)


def _curve(
    axes: Any, x: Sequence[float], samples: list[np.ndarray], index: int, label: str, **changes: Any
) -> None:
    style = series_style(index) | changes
    value, low, high = np.array([intervals.mean(sample) for sample in samples]).T
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.plot(x, value, label=label, linewidth=1.2, **style)
    axes.set_xticks(x)


def _finished(figure: Any, x_label: str, y_label: str) -> Any:
    figure.axes[0].set(xlabel=x_label, ylabel=y_label)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, fontsize=8)
    return figure
