"""Figures that compare methods on any measure. A method keeps its colour and marker in all."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d2du_agents.experiment import intervals
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.experiment.results import Results, Row, Standings
from d2du_agents.report.style import GREY, Plot, new_figure, plain, render, series_style
from d2du_agents.report.summaries import Measure, duration_text

_WIDTH_IN = 5.6


class Sample(NamedTuple):
    values: np.ndarray
    counts: np.ndarray | None = None  # how often each occurs, if not once


class Figures:
    """Each method gives no plot if no row has what it shows."""

    def __init__(self, results: Results, *, with_random: bool = False) -> None:
        self._results = results
        names = list(dict.fromkeys(entrant.name for entrant, _ in results.main[0].results))
        # `random` is usually so far behind that it would squeeze the others into a corner.
        self._names = [name for name in names if with_random or name != "random" or len(names) < 4]
        # Last, so that a method looks the same in figures with and without it.
        self._style_order = sorted(names, key=lambda name: name == "random")
        self._left_out = "" if self._names == names else " random is left out."
        self._rows = [row for row in results.featured.rows if row.name in self._names]
        self._noted = {row.name for row in results.rows if row.notes}
        self._where = results.featured.case.where

    def quality(self, measure: Measure) -> list[Plot]:
        if not self._rows:
            return []
        figure, axes = self._forest(self._rows, measure.estimate)
        for position, row in enumerate(self._rows):
            for estimate in filter(None, map(measure.estimate, row.seeds_apart())):
                axes.plot(estimate.value, position + 0.3, "|", color=GREY)
        if measure.over:
            axes.axvline(measure.scale, color="black", linewidth=1)
        axes.set_xlabel(measure.heading)
        ticks = " Grey ticks are training seeds." * any(row.seeds_apart() for row in self._rows)
        caption = f"Means and 95% intervals{self._where}.{ticks}{self._left_out}"
        return [render(figure, "quality", caption)]

    def differences(self, measure: Measure) -> list[Plot]:
        plots = []
        for number, subject in enumerate(self._results.featured.subjects, 1):
            leads = {
                row: intervals.difference(measure(subject), measure(row))
                for row in self._rows
                if row is not subject
            }
            if leads:
                figure, axes = self._forest(list(leads), leads.get)
                axes.axvline(0, color="black", linewidth=1)
                axes.set_xlabel(_label(f"Lead of {subject.name}", 40) + f"\n{measure.heading}")
                caption = (
                    f"{subject.name} less each other method{self._where}, with 95% intervals. "
                    f"Left of the line, the other method is better.{self._left_out}"
                )
                plots.append(render(figure, f"differences-{number}", caption))
        return plots

    def time(self, measure: Measure) -> list[Plot]:
        def draw(axes: Any, rows: list[Row], style: dict[str, Any]) -> None:
            seconds = max(rows[0]["cpu_s"].mean(), 1e-6)
            dot = style | {"linestyle": "", "markersize": 7}
            _error_bars(axes, [seconds], [measure.estimate(rows[0])], dot)

        def finish(axes: Any) -> None:
            axes.set(xscale="log", xlabel="CPU time per drop", ylabel=measure.heading)
            low, high = np.log10(axes.get_xlim())
            if high - low < 2:  # or there may be no labelled tick
                axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
            axes.xaxis.set_major_formatter(lambda seconds, _: duration_text(seconds))
            axes.xaxis.set_minor_formatter("")

        caption = f"Quality against time{self._where}. Up and left is better."
        rows = [row for row in self._rows if measure.estimate(row)]
        return self._series("quality-against-time", caption, rows, draw, finish)

    def distribution(
        self, name: str, sample: Callable[[Row], Sample | None], label: str, counted: str = "Users"
    ) -> list[Plot]:
        """A CDF for each method, over all cells. `counted` names what the values are of."""
        samples = {row: found for row in self._rows if (found := sample(row)) and found.values.size}

        def draw(axes: Any, rows: list[Row], style: dict[str, Any]) -> None:
            (values, counts), shares = samples[rows[0]], np.linspace(0, 100, 401)
            quantiles = np.percentile(values, shares, method="inverted_cdf", weights=counts)
            marks = (20 + 80 * len(axes.lines) // len(self._rows), 80)
            axes.plot(quantiles, shares, markevery=marks, linewidth=1.2, **style)

        def finish(axes: Any) -> None:
            axes.set(xlabel=label, ylabel=f"{counted}\nat or below it (%)")

        caption = f"The distribution over all drops{self._where}."
        if absent := [row.name for row in self._rows if row not in samples]:
            caption += f" There are no values for {', '.join(absent)}."
        return self._series(name, caption, list(samples), draw, finish)

    def learning_curves(self) -> list[Plot]:
        """Of each run that takes part, with a line for each training seed."""
        curves: dict[str, list[pd.DataFrame]] = {}
        for entrant, _ in self._results.featured.results:
            if (
                entrant.curves is not None
                and (points := _curve(entrant.curves.content)) is not None
            ):
                curves.setdefault(entrant.name, []).append(points)

        def draw(axes: Any, rows: list[Row], style: dict[str, Any]) -> None:
            for points in curves[rows[0].name]:
                axes.plot(points["step"], points["objective"], linewidth=1.2, **style)
                style = style | {"label": None}

        def finish(axes: Any) -> None:
            axes.set(xlabel="Training steps", ylabel="Objective on validation drops")
            axes.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)

        caption = (
            "A line for each training seed. Each run was validated under its own settings, which "
            "may not be this report's."
        )
        rows = [row for row in self._rows if row.name in curves]
        return self._series("learning-curves", caption, rows, draw, finish)

    def trade_off(self, cases: Sequence[Standings], cost: Measure, gain: Measure) -> list[Plot]:
        """`cases` differ in λ."""
        cases = sorted(cases, key=lambda standings: standings.case.value)
        prices = [standings.case.text for standings in cases]

        def draw(axes: Any, rows: list[Row], style: dict[str, Any]) -> None:
            x, y = ([measure(row).mean() for row in rows] for measure in (cost, gain))
            axes.plot(x, y, linewidth=1.2, **style)

        def finish(axes: Any) -> None:
            axes.set(xlabel=cost.heading, ylabel=gain.heading)
            for side, price in (("left", prices[-1]), ("right", prices[0])):
                axes.set_title(f"λ = {price}", loc=side, color=GREY)

        caption = (
            f"A point for each λ of {', '.join(prices)}, from right to left: means over "
            f"{len(cases[0].numbers) if cases else 0} drops. Up and left is better."
        )
        rows = [row for standings in cases for row in standings.rows]
        return self._series("trade-off", caption, rows, draw, finish)

    def sweep(self, name: str, measure: Measure) -> list[Plot]:
        rows = [row for row in self._results.rows if row.case.changes and measure.estimate(row)]
        are_numbers = all(isinstance(row.case.value, int | float) for row in rows)

        def draw(axes: Any, rows: list[Row], style: dict[str, Any]) -> None:
            rows = sorted(rows, key=lambda row: row.case.value) if are_numbers else rows
            x = [row.case.value if are_numbers else plain(row.case.text) for row in rows]
            _error_bars(axes, x, [*map(measure.estimate, rows)], style)

        def finish(axes: Any) -> None:
            axes.set(xlabel=self._results.swept, ylabel=measure.heading)
            if isinstance(rows[0].case.value, int):
                axes.locator_params("x", integer=True)

        return self._series(name, "Means and 95% intervals.", rows, draw, finish)

    def _series(
        self,
        name: str,
        caption: str,
        rows: list[Row],
        draw: Callable[[Any, list[Row], dict[str, Any]], None],
        finish: Callable[[Any], None],
    ) -> list[Plot]:
        """One series for each method, drawn from its rows, above a legend."""
        by_name = {name: [row for row in rows if row.name == name] for name in self._names}
        if not any(by_name.values()):
            return []
        n_columns = 3 if max(map(len, self._names)) <= 16 else 2
        n_lines = sum(_label(name).count("\n") + 1 for name in self._names)
        figure, axes = new_figure(size=(_WIDTH_IN, 3.5 + 0.21 * math.ceil(n_lines / n_columns)))
        for method in filter(by_name.get, by_name):
            draw(axes, by_name[method], self._style(method))
        finish(axes)
        figure.legend(loc="outside lower center", ncols=n_columns)
        return [render(figure, name, caption + self._left_out)]

    def _forest(self, rows: list[Row], value: Callable[[Row], Estimate | None]) -> tuple[Any, Any]:
        figure, axes = new_figure(size=(_WIDTH_IN, 1.05 + 0.32 * len(rows)))
        styles = [self._style(row.name) for row in rows]
        for position, (row, style) in enumerate(zip(rows, styles, strict=True)):
            if estimate := value(row):
                axes.hlines(position, estimate.low, estimate.high, color=style["color"])
                axes.plot(estimate.value, position, **style)
        axes.set_yticks(range(len(rows)), [style["label"] for style in styles])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        return figure, axes

    def _style(self, name: str) -> dict[str, Any]:
        label = _label(name) + " †" * (name in self._noted)
        return series_style(self._style_order.index(name)) | {"label": label}


def _curve(content: bytes) -> pd.DataFrame | None:
    """None if the file is damaged, which must not cost a finished report."""
    try:
        return pd.read_csv(io.BytesIO(content), usecols=["step", "objective"], dtype=float)
    except ValueError:
        return None


def _label(text: str, width: int = 28) -> str:
    if len(text) > 2 * width:
        text = f"{text[: width - 6]}…{text[-width:]}"
    return plain(textwrap.fill(text, width))


def _error_bars(
    axes: Any, x: Sequence[Any], estimates: Sequence[Estimate | None], style: dict[str, Any]
) -> None:
    value, low, high = np.array(estimates).T
    axes.plot(x, value, linewidth=1.2, **style)
    axes.vlines(x, low, high, color=style["color"], linewidth=1, alpha=0.6)
