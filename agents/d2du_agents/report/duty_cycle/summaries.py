"""The duty-cycle report's tables, and what they say in words."""

import numpy as np

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.duty_cycle import prediction
from d2du_agents.report.duty_cycle.prediction import AREA, DEFERRING, PENALTY
from d2du_agents.report.duty_cycle.study import Study, TradeOff
from d2du_agents.report.results import Row
from d2du_agents.report.tables import Table

_FEW_HARMED_CELLS = 10
_OUTCOMES = {  # heading: measure, scale and format
    "Cellular rate (Mbit/s)": ("mean_sum_rate_mbps", 1, ".1f"),
    "Wi-Fi kept, total (%)": ("wifi_kept", 100, ".2f"),
    "Wi-Fi kept, worst tenth (%)": ("wifi_kept_worst", 100, ".1f"),
    "Stations deferring (%)": (DEFERRING, 100, ".2f"),
}
_KEPT = (
    "Wi-Fi kept is throughput against no cellular use of the band, of all stations on all "
    "channels and of the tenth that keep least."
)


def summary_table(study: Study, *, narrow: bool = False) -> Table:
    """`narrow` fits a terminal: only the objective and the worst tenth keep their intervals."""
    n_subframes = study.cells.protocol.n_subframes
    rows = [
        [row.name, bootstrap.mean(row["objective"] / n_subframes).text(), *_outcomes(row, narrow)]
        for row in study.standings.rows
    ]
    caption = (
        f"Means over one episode in each of {study.cells}, with 95% bootstrap intervals. The "
        f"objective is sum-rate − λ × penalty, in bit/s/Hz. {_KEPT}"
    )
    return Table("summary", caption, ["Method", "Objective per subframe", *_OUTCOMES], rows)


def differences_table(study: Study) -> Table:
    compared = {
        "Objective per subframe": ("objective", 1 / study.cells.protocol.n_subframes),
        "Cellular rate (Mbit/s)": ("mean_sum_rate_mbps", 1),
        "Wi-Fi kept, worst tenth (points)": ("wifi_kept_worst", 100),
    }
    rows = [
        [subject.name, other.name]
        + [
            bootstrap.difference(scale * subject[name], scale * other[name]).text("+z.1f")
            for name, scale in compared.values()
        ]
        for subject in study.standings.subjects
        for other in study.standings.rows
        if other is not subject
    ]
    caption = "The first less the second, paired by cell, with 95% intervals."
    return Table("differences", caption, ["Method", "Against", *compared], rows, n_labels=2)


def trade_off_table(trade_off: TradeOff) -> Table:
    rows = [
        [
            point.duty + f" (mean {row['mean_duty_cycle'].mean():.2f})" * (point.duty == "CSAT"),
            point.text,
            *_outcomes(row),
            f"{row['mean_penalty_m'].mean():.0f}",
            f"{100 * row['mean_wifi_blocked_share'].mean():.2f}",
        ]
        for point, row in trade_off.grid.items()
    ]
    header = ["Duty cycle", "λ", *_OUTCOMES, "Penalty (m)", "Area blocked (%)"]
    caption = f"{played_by(trade_off)}, with 95% intervals. {_KEPT}"
    return Table("trade-off", caption, header, rows, n_labels=2)


def prediction_table(trade_off: TradeOff) -> Table:
    harms = {
        "Stations deferring": DEFERRING,
        "Loss of the worst tenth": "wifi_kept_worst",
        "Loss in total": "wifi_kept",
    }
    rows = [
        [scope, name, *(_text(correlation(trade_off, predictor, h)) for h in harms.values())]
        for scope, correlation in prediction.SCOPES.items()
        for name, predictor in (("penalty", PENALTY), ("blocked area", AREA))
    ]
    caption = (
        "Pearson's r between each predictor and each measure of harm, with 95% intervals over "
        "cells. A dash means that one of the two never varied, or that there are under 3 points."
    )
    return Table("prediction", caption, ["Across", "Predictor", *harms], rows, n_labels=2)


def positive_mean(sample: np.ndarray) -> Estimate:
    """For what cannot be negative: with rare harm, a widened interval could be."""
    return Estimate(*np.maximum(bootstrap.mean(sample), 0).tolist())


def played_by(trade_off: TradeOff) -> str:
    count = len(trade_off.numbers)
    return f"{trade_off.own.name} on {count} cell{'s' * (count > 1)}"


def findings(study: Study) -> list[str]:
    sentences = [
        f"{row.name} made {row['illegal_actions'].sum():,} illegal actions, which count as passes."
        for row in study.standings.rows
        if row["illegal_actions"].any()
    ]
    for agent in (row for row in study.standings.rows if row.kind == "agent"):
        if ahead := [
            row.name
            for row in study.standings.rows
            if row.kind == "classical"
            and bootstrap.difference(row["objective"], agent["objective"]).low > 0
        ]:
            sentences.append(f"{agent.name} is beaten on the objective by {', '.join(ahead)}.")
    if study.standings.rows:
        row, n_subframes = study.standings.rows[0], study.cells.protocol.n_subframes
        sentences.append(
            f"The cell switches channel in {(row['channel_switches'][0] > 0).sum()} of "
            f"{len(study.cells.numbers)} episodes, and signalling takes "
            f"{row['messages'].mean() / n_subframes:.1f} messages a subframe, whatever the method."
        )
    return sentences + (_prediction_findings(study.trade_off) if study.trade_off else [])


def _prediction_findings(trade_off: TradeOff) -> list[str]:
    sentences = []
    for scope, correlation in (
        ("From one transmission subframe to another at one setting", prediction.within_setting),
        ("From one λ and duty cycle to another, averaged over cells", prediction.between_settings),
    ):
        penalty, area = (correlation(trade_off, name, DEFERRING) for name in (PENALTY, AREA))
        if penalty and area:
            sentences.append(
                f"{scope}, the share of stations deferring correlates with the penalty at "
                f"r = {_text(penalty)}, and with the true blocked area at r = {_text(area)}."
            )
    n_harmed = prediction.by_setting(trade_off, DEFERRING).any(axis=0).sum()
    if n_harmed < _FEW_HARMED_CELLS:
        sentences.append(
            f"Stations deferred in {n_harmed} of the trade-off's {len(trade_off.numbers)} cells, "
            "too few to trust the intervals on Wi-Fi. Use more --cells or --n-access-points."
        )
    return sentences


def _outcomes(row: Row, narrow: bool = False) -> list[str]:
    return [
        format(scale * row[measure].mean(), spec)
        if narrow and measure != "wifi_kept_worst"
        else positive_mean(scale * row[measure]).text(spec)
        for measure, scale, spec in _OUTCOMES.values()
    ]


def _text(correlation: Estimate | None) -> str:
    return "–" if correlation is None else correlation.text("z.2f")
