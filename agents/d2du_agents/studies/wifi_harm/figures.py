"""The duty-cycle report's figures."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.experiment.results import Row
from d2du_agents.report.style import COLOURS, GREY, Plot, new_figure, render, series_style
from d2du_agents.studies.wifi_harm import prediction
from d2du_agents.studies.wifi_harm.grid import KEPT, RATE, WORST_KEPT, TradeOff

_SHADES = {"sensing": "#BDBDBD", "reserved": "#FCE8C3", "transmission": "#FFFFFF"}
_MAX_TIMELINE_SUBFRAMES = 200
_MAX_DOTS = 5000


def trade_off_figure(trade_off: TradeOff) -> Plot:
    figure, panels = new_figure(1, 2, size=(8.4, 4.2), sharey=True)
    by_duty = groupby(trade_off.grid, lambda row: row.case.columns["duty_cycle"])
    lines = {duty: list(rows) for duty, rows in by_duty}
    for axes, measure in zip(panels, (KEPT, WORST_KEPT), strict=True):
        for index, (duty, rows) in enumerate(lines.items()):
            rate_mbps, style = [RATE(row).mean() for row in rows], series_style(index)
            kept, low, high = np.array([measure.estimate(row) for row in rows]).T
            axes.hlines(rate_mbps, low, high, color=style["color"], alpha=0.3, linewidth=1)
            axes.plot([*low, *high], 2 * rate_mbps, "|", color=style["color"], alpha=0.6)
            axes.plot(kept, rate_mbps, label=duty, **style)
        axes.axvline(100, color=GREY, linewidth=1)
        axes.set_xlabel(measure.heading)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    highest = max(lines.values(), key=lambda rows: max(RATE(row).mean() for row in rows))
    for row in highest:  # where there is most room
        at, offset = (WORST_KEPT(row).mean(), RATE(row).mean()), (4, 4)
        panels[1].annotate(f"λ = {row.case.text}", at, offset, "data", "offset points", fontsize=8)
    panels[0].set_ylabel(RATE.heading)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, title="Duty cycle", loc="outside upper center", ncols=8)
    prices = ", ".join(row.case.text for row in highest)
    caption = (
        f"{trade_off}. Each line joins λ = {prices}. Bars are 95% intervals of the "
        "Wi-Fi throughput; the table has those of the rate. The two panels differ in scale."
    )
    return render(figure, "duty-trade-off", caption)


def prediction_figure(trade_off: TradeOff) -> Plot:
    figure, panels = new_figure(2, 2, size=(8.4, 5.8), sharey="row")
    predictors = {
        "The paper's penalty (m)": (prediction.PENALTY, 1),
        "True area blocked (%)": (prediction.AREA, 100),
    }
    single = 100 * np.concatenate(prediction.by_subframe(trade_off.own, prediction.DEFERRING))
    by_setting = 100 * prediction.by_setting(trade_off, prediction.DEFERRING)
    mean, low, high = np.transpose([intervals.mean(cells).within(0, 100) for cells in by_setting])
    for (top, bottom), (label, (name, scale)) in zip(panels.T, predictors.items(), strict=True):
        x = scale * np.concatenate(prediction.by_subframe(trade_off.own, name))
        top.plot(x[:_MAX_DOTS], single[:_MAX_DOTS], ".", alpha=0.25, markeredgewidth=0)
        top.set(title="Single transmission subframes", xlabel=label)
        x = scale * prediction.by_setting(trade_off, name).mean(axis=1)
        bottom.vlines(x, low, high, alpha=0.3, linewidth=1)
        bottom.plot(x, mean, "o")
        bottom.set(title="Means of each λ and duty cycle", xlabel=label)
    for axes in panels[:, 0]:
        axes.set_ylabel("Stations deferring (%)")
    caption = (
        f"{trade_off}. Above, at the report's own setting. Below, over whole episodes, "
        "with 95% intervals."
    )
    return render(figure, "duty-prediction", caption)


def timeline(row: Row, numbers: Sequence[int], n_channels: int) -> Plot:
    results = next(iter(row.by_seed.values()))
    events = [(bool(r["wifi_deferring_share"]), r["channel_switches"] > 0) for r in results]
    shown = events.index(max(events))
    subframes = {
        name: np.array(values[:_MAX_TIMELINE_SUBFRAMES])
        for name, values in results[shown]["subframes"].items()
    }
    edges_ms = np.arange(len(subframes["channel"]) + 1)
    lines = {
        "Cellular rate\n(Mbit/s)": {"": subframes["sum_rate_mbps"]},
        "Users": {
            "on the unlicensed band": subframes["unlicensed_users"],
            "sensed the channel busy": subframes["busy_users"],
        },
        "Wi-Fi throughput (%)": {
            "all stations": 100 * subframes["wifi_kept"],
            "bottom decile": 100 * subframes["wifi_kept_worst"],
        },
        "Channel": {"": subframes["channel"]},
    }
    figure, panels = new_figure(4, size=(8.4, 6), sharex=True, height_ratios=[3, 3, 3, 1.5])
    for axes, (label, series) in zip(panels, lines.items(), strict=True):
        _shade_kinds(axes, subframes["subframe_kind"])
        for colour, dash, (name, values) in zip(COLOURS, ("-", "--"), series.items(), strict=False):
            style = {"color": colour, "linestyle": dash, "linewidth": 1.6}
            axes.stairs(values, edges_ms, baseline=None, label=name, **style)
        if len(series) > 1:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=2, borderaxespad=0)
        axes.set_ylabel(label)
        axes.locator_params("y", nbins=5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    panels[2].set_ylim(-8, max(108, panels[2].get_ylim()[1]))
    panels[3].set(xlabel="Time (ms)", xlim=(0, edges_ms[-1]))
    panels[3].set_ylim(-0.5, n_channels - 0.5)
    kinds = [panels[0].fill([], [], fc=fc, ec=GREY, label=kind)[0] for kind, fc in _SHADES.items()]
    figure.legend(handles=kinds, loc="outside upper center", ncols=3)
    figure.align_ylabels()
    caption = (
        f"{row.name} in drop {numbers[shown]}{row.case.where}, to {edges_ms[-1]} ms. The cell is "
        "not typical: it is chosen to show deferring stations and a channel switch, where any does."
    )
    return render(figure, "duty-timeline", caption)


def _shade_kinds(axes: Any, kinds: np.ndarray) -> None:
    start_ms = 0
    for kind, run in groupby(kinds):
        end_ms = start_ms + len(list(run))
        axes.axvspan(start_ms, end_ms, color=_SHADES[kind], linewidth=0, zorder=0)
        start_ms = end_ms
