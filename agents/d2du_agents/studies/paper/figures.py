"""The paper's five result figures. Lines are means over cells, and bands their 95% intervals."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.report.style import Plot, new_figure, render, series_style
from d2du_agents.studies.paper import points
from d2du_agents.studies.paper.points import PAIRS, Measurements, Point

_SUM_RATE = "Sum-rate (bit/s/Hz)"
_LINKS = {
    "lte_licensed": "LTE, licensed",
    "lte_unlicensed": "LTE, unlicensed",
    "d2d_licensed": "D2D, licensed",
    "d2d_unlicensed": "D2D, unlicensed",
}
_DASHED = {"linestyle": "--", "markerfacecolor": "white"}

_Curves = dict[str, list[np.ndarray]]  # by label: for each x, a value on every cell


def paper_figures(measured: Measurements) -> Iterator[Plot]:
    """In the paper's order."""
    curves = {
        method: [measured.of(Point(method, n_d2d)) for n_d2d in PAIRS]
        for method in (*points.ALGORITHMS, points.NO_D2D)
    }
    caption = "Sum-rate against the number of D2D pairs, at λ = 0.1."
    yield _plot("sum-rate-pairs", caption, "D2D pairs", _SUM_RATE, PAIRS, curves)

    curves = _at_each_sensitivity(measured, "sum_rate", 1)
    caption = "Sum-rate against the number of D2D pairs, for several λ."
    yield _plot("sum-rate-lambda", caption, "D2D pairs", _SUM_RATE, PAIRS, curves, paired=True)

    curves = _at_each_sensitivity(measured, "wifi_blocked_share", 100)
    caption = "The share of the cell where Wi-Fi is blocked, for several λ."
    area = "Interference range (% of the cell)"
    yield _plot("interference-lambda", caption, "D2D pairs", area, PAIRS, curves, paired=True)

    n_d2d, prices = points.SUBCHANNEL_PAIRS, points.SENSITIVITIES
    curves = {
        label: [measured.of(Point("swap", n_d2d, price), kind) for price in prices]
        for kind, label in _LINKS.items()
    }
    caption = f"Subchannels that swap gives each kind of user, with {n_d2d} D2D pairs."
    held = "Subchannels held, summed over users"
    yield _plot("subchannels-lambda", caption, "Sensitivity factor λ", held, prices, curves)

    n_d2d, radii_m = points.RADIUS_PAIRS, points.RADII_M
    curves = {
        method: [measured.of(Point(method, n_d2d, d2d_radius_m=radius_m)) for radius_m in radii_m]
        for method in points.ALGORITHMS
    }
    caption = f"Sum-rate against the D2D radius, with {n_d2d} D2D pairs and λ = 0.1."
    yield _plot("sum-rate-radius", caption, "D2D radius (m)", _SUM_RATE, radii_m, curves)


def _at_each_sensitivity(measured: Measurements, quantity: str, scale: int) -> _Curves:
    return {
        f"{method}, λ = {price:g}": [
            scale * measured.of(Point(method, n_d2d, price), quantity) for n_d2d in PAIRS
        ]
        for price, method in product(points.CURVE_SENSITIVITIES, points.MATCHINGS)
    }


def _plot(
    name: str,
    caption: str,
    x_label: str,
    y_label: str,
    x: Sequence[float],
    curves: _Curves,
    paired: bool = False,
) -> Plot:
    """If they are `paired`, every second curve is dashed, in the colour of the one before."""
    figure, axes = new_figure()
    for index, (label, samples) in enumerate(curves.items()):
        colour, is_second = divmod(index, 2 if paired else 1)
        style = series_style(colour) | (_DASHED if is_second else {})
        value, low, high = np.array([intervals.mean(sample) for sample in samples]).T
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot(x, value, label=label, linewidth=1.2, **style)
    axes.set(xticks=x, xlabel=x_label, ylabel=y_label)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, fontsize=8)
    return render(figure, f"paper-{name}", caption)
