"""The comparison's figures. A method keeps its colour and marker in all of them."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.results import Results, Row, Standings
from d2du_agents.report.style import GREY, Picture, new_figure, plain, render, series_style, styled
from d2du_agents.report.summaries import duration_text

_WIDTH_IN = 5.6
_SHARE = "Share of the upper bound (%)"
_OBJECTIVE = "Objective (bit/s/Hz)"

_Measure = Callable[[Standings, Row], Estimate | None]


class Figures:
    def __init__(self, results: Results) -> None:
        self._results, self._featured = results, results.featured
        names = results.points[0].names
        # `random` is so far behind that it would squeeze the others into a corner.
        self._names = [name for name in names if name != "random" or len(names) < 4]
        self._left_out = "" if self._names == names else " random is left out."
        self._rows = [row for row in self._featured.rows if row.name in self._names]
        self._where = self._featured.point.where
        self._quality: _Measure = Standings.share if self._featured.has_shares else _objective
        self._quality_label = _SHARE if self._featured.has_shares else _OBJECTIVE

    @styled()
    def quality(self) -> list[Picture]:
        if not self._rows:
            return []
        figure, axes = self._forest(self._rows, lambda row: self._quality(self._featured, row))
        for position, row in enumerate(self._rows):
            for alone in row.seeds_apart():
                if estimate := self._quality(self._featured, alone):
                    axes.plot(estimate.value, position + 0.3, "|", color=GREY)
        if self._featured.has_shares:
            axes.axvline(100, color="black", linewidth=1)
        axes.set_xlabel(self._quality_label)
        ticks = " Grey ticks are training seeds." * any(row.seeds_apart() for row in self._rows)
        caption = f"Means and 95% intervals{self._where}.{ticks}{self._left_out}"
        return [render(figure, "quality", caption)]

    @styled()
    def differences(self, subject: Row, name: str) -> list[Picture]:
        others = [row for row in self._rows if row is not subject]
        if not others:
            return []
        figure, axes = self._forest(
            others, lambda row: bootstrap.difference(subject["objective"], row["objective"])
        )
        axes.axvline(0, color="black", linewidth=1)
        axes.set_xlabel(_label(f"Lead of {subject.name} (bit/s/Hz)", 40))
        caption = (
            f"The objective of {subject.name} less each other method's{self._where}, with 95% "
            f"intervals. Left of the line, the other method is better.{self._left_out}"
        )
        return [render(figure, name, caption)]

    @styled()
    def time(self) -> list[Picture]:
        if not self._rows:
            return []
        figure, axes = self._with_room_for_legend()
        for row in self._rows:
            seconds = max(row["cpu_s"].mean(), 1e-6)
            style = self._style(row.name) | {"linestyle": "", "markersize": 7}
            _error_bars(axes, [seconds], [self._quality(self._featured, row)], style)
        axes.set(xscale="log", xlabel="CPU time per cell", ylabel=self._quality_label)
        low, high = np.log10(axes.get_xlim())
        if high - low < 2:  # or there may be no labelled tick
            axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: duration_text(seconds)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        caption = f"Quality against time{self._where}. Up and left is better.{self._left_out}"
        return [self._finished(figure, "quality-against-time", caption)]

    @styled()
    def user_rates(self) -> list[Picture]:
        if not self._rows:
            return []
        figure, axes = self._with_room_for_legend()
        shares = np.linspace(0, 100, 401)
        for index, row in enumerate(self._rows):
            rates = np.percentile(row.user_rates(), shares, method="inverted_cdf")
            marks = (20 + 80 * index // len(self._rows), 80)
            axes.plot(rates, shares, markevery=marks, linewidth=1.2, **self._style(row.name))
        axes.set(xlabel="Rate of a user (bit/s/Hz)", ylabel="Users at or below that rate (%)")
        caption = f"The distribution of user rates over all cells{self._where}.{self._left_out}"
        return [self._finished(figure, "user-rates", caption)]

    @styled()
    def trade_off(self) -> list[Picture]:
        points = self._results.trade_off
        curves = self._curves(points)
        if not curves:
            return []
        figure, axes = self._with_room_for_legend()
        for index, (name, curve) in enumerate(curves.items()):
            blocked = [100 * row["wifi_blocked_share"].mean() for _, row in curve]
            rates = [row["sum_rate"].mean() for _, row in curve]
            axes.plot(blocked, rates, linewidth=1.2, **self._style(name))
            for end, (x, side) in {0: (0.98, "right"), -1: (0.02, "left")}.items():
                if index == 0 and len(curve) > 1:  # λ falls from left to right
                    text = f"λ = {curve[end][0].point.text}"
                    axes.text(x, 1.02, text, ha=side, color=GREY, transform=axes.transAxes)
        axes.set(xlabel="Area where Wi-Fi is blocked (% of the cell)", ylabel="Sum-rate (bit/s/Hz)")
        caption = (
            f"A point for each λ of {', '.join(s.point.text for s in points)}, from right to left: "
            f"means over {len(points[0].numbers)} cells. Up and left is better.{self._left_out}"
        )
        return [self._finished(figure, "trade-off", caption)]

    def sweep(self) -> list[Picture]:
        pictures = self._sweep("sweep-objective", _OBJECTIVE, _objective, self._results.points)
        bounded = [standings for standings in self._results.points if standings.has_shares]
        return pictures + self._sweep("sweep-share", _SHARE, Standings.share, bounded)

    @styled()
    def _sweep(
        self, name: str, label: str, measure: _Measure, points: list[Standings]
    ) -> list[Picture]:
        points = sorted(points, key=lambda standings: standings.point.value)
        curves = self._curves(points)
        if not curves:
            return []
        figure, axes = self._with_room_for_legend()
        for method, curve in curves.items():
            values = [standings.point.value for standings, _ in curve]
            _error_bars(axes, values, [measure(*pair) for pair in curve], self._style(method))
        if isinstance(points[0].point.value, int):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel=self._results.swept, ylabel=label)
        return [self._finished(figure, name, f"Means and 95% intervals.{self._left_out}")]

    def _curves(self, points: list[Standings]) -> dict[str, list[tuple[Standings, Row]]]:
        pairs = [(standings, row) for standings in points for row in standings.rows]
        curves = {name: [pair for pair in pairs if pair[1].name == name] for name in self._names}
        return {name: curve for name, curve in curves.items() if curve}

    def _forest(
        self, rows: list[Row], measure: Callable[[Row], Estimate | None]
    ) -> tuple[Figure, Any]:
        figure, axes = new_figure(size=(_WIDTH_IN, 0.9 + 0.32 * len(rows)))
        for position, row in enumerate(rows):
            if estimate := measure(row):
                style = self._style(row.name)
                axes.hlines(position, estimate.low, estimate.high, color=style["color"])
                axes.plot(estimate.value, position, **style)
        axes.set_yticks(range(len(rows)), [_label(row.name) for row in rows])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        return figure, axes

    def _style(self, name: str) -> dict[str, Any]:
        return series_style(self._names.index(name)) | {"label": _label(name)}

    def _with_room_for_legend(self) -> tuple[Figure, Any]:
        n_lines = sum(_label(name).count("\n") + 1 for name in self._names)
        lines = math.ceil(n_lines / self._legend_columns())
        return new_figure(size=(_WIDTH_IN, 3.5 + 0.21 * lines))

    def _legend_columns(self) -> int:
        return 3 if max(map(len, self._names)) <= 16 else 2

    def _finished(self, figure: Figure, name: str, caption: str) -> Picture:
        figure.legend(loc="outside lower center", ncols=self._legend_columns())
        return render(figure, name, caption)


def _objective(standings: Standings, row: Row) -> Estimate:
    return bootstrap.mean(row["objective"])


def _label(text: str, width: int = 28) -> str:
    if len(text) > 2 * width:
        text = f"{text[: width - 6]}…{text[-width:]}"
    return plain(textwrap.fill(text, width))


def _error_bars(
    axes: Any, x: Sequence[Any], estimates: Sequence[Estimate | None], style: dict[str, Any]
) -> None:
    value, low, high = np.array(estimates).T
    axes.vlines(x, low, high, color=style["color"], linewidth=1, alpha=0.6)
    axes.plot(x, value, linewidth=1.2, **style)
