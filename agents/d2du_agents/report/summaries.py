"""The comparison's tables."""

from collections.abc import Callable, Iterable
from itertools import combinations, product

import numpy as np
import pandas as pd

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.report.results import Results, Row, Standings
from d2du_agents.report.tables import Table

_NONE = "–"


def duration_text(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{value:.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def summary_table(results: Results, *, narrow: bool = False) -> Table:
    """`narrow` leaves out the interval of the share, for a terminal."""
    has_shares = any(standings.has_shares for standings in results.points)

    def lines(standings: Standings) -> Iterable[list[str]]:
        if bound := standings.bound:
            objective = bootstrap.mean(bound["upper_bound"]).text()
            time = duration_text(bound["cpu_s"].mean())
            yield [bound.name, objective, *["100"] * has_shares, *[_NONE] * 3, time]
        for row in standings.rows:
            yield [
                row.name,
                *_quality(standings, row, has_shares, narrow),
                f"{row['sum_rate'].mean():.1f}",
                f"{row['penalty_m'].mean():.0f}",
                f"{100 * row['wifi_blocked_share'].mean():.1f}",
                duration_text(row["cpu_s"].mean()),
            ]

    header = ["Method", "Objective (95% interval)", *["Share of bound (%)"] * has_shares]
    header += ["Sum-rate", "Penalty (m)", "Wi-Fi area blocked (%)", "CPU time per cell"]
    caption = (
        f"Means over {results.cells}, with 95% bootstrap intervals. The objective is sum-rate "
        "− λ × penalty; both are in bit/s/Hz of one licensed subchannel."
    )
    return _over_points(results, "summary", caption, header, lines)


def seeds_table(results: Results) -> Table:
    has_shares = any(standings.has_shares for standings in results.points)

    def lines(standings: Standings) -> Iterable[list[str]]:
        for row in (alone for pooled in standings.rows for alone in pooled.seeds_apart()):
            yield [row.name, *_quality(standings, row, has_shares)]

    header = ["Method", "Objective (95% interval)", *["Share of bound (%)"] * has_shares]
    caption = "Each training seed alone, with intervals over cells."
    return _over_points(results, "training-seeds", caption, header, lines)


def differences_table(results: Results) -> Table:
    def lines(standings: Standings) -> Iterable[list[str]]:
        for subject in standings.subjects:
            for other in (row for row in standings.rows if row is not subject):
                pair = subject["objective"], other["objective"]
                rates = (f"{100 * rate:.3g}" for rate in bootstrap.win_rates(*pair))
                yield [subject.name, other.name, bootstrap.difference(*pair).text("+.1f"), *rates]

    header = ["Method", "Against", "Difference in objective", "Wins (%)", "Ties (%)", "Losses (%)"]
    caption = (
        "Paired by cell, with 95% intervals over cells and training seeds. "
        "differences.csv has every pair of methods, and each training seed alone."
    )
    return _over_points(results, "differences", caption, header, lines, n_labels=2)


def users_table(results: Results) -> Table:
    def lines(standings: Standings) -> Iterable[list[str]]:
        for row in standings.rows:
            yield [
                row.name,
                bootstrap.mean(row["jain_fairness"]).within(0, 1).text(".3f"),
                *(f"{rate:.1f}" for rate in np.percentile(row.user_rates(), [5, 50])),
                *(f"{row[name].mean():.1f}" for name in ("lte_rate", "d2d_rate", "sum_rate_mbps")),
            ]

    header = ["Method", "Jain's fairness (95% interval)", "User rate, 5th percentile"]
    header += ["User rate, median", "LTE sum-rate", "D2D sum-rate", "Sum-rate (Mbit/s)"]
    caption = (
        "Rates are in bit/s/Hz unless marked. Jain's index is taken over each cell's users, "
        "silent ones included, and is 1 when all have the same rate."
    )
    return _over_points(results, "users", caption, header, lines)


def all_differences(results: Results) -> pd.DataFrame:
    records = [
        (
            *standings.point.changes.values(),
            first.name,
            second.name,
            *bootstrap.difference(first["objective"], second["objective"]),
            *bootstrap.win_rates(first["objective"], second["objective"]),
        )
        for standings in results.points
        for first, second in _pairs(standings.rows)
    ]
    columns = ["method", "against", "difference", "low", "high", "wins", "ties", "losses"]
    return pd.DataFrame(records, columns=[*results.points[0].point.changes, *columns])


def _pairs(rows: list[Row]) -> Iterable[tuple[Row, Row]]:
    """Every pair, and then each training seed of a trained run against the other rows."""
    yield from combinations(rows, 2)
    for row in (row for row in rows if row.kind == "agent"):
        yield from product(row.seeds_apart(), [other for other in rows if other is not row])


def _quality(standings: Standings, row: Row, with_share: bool, narrow: bool = False) -> list[str]:
    share = standings.share(row)
    text = _NONE if share is None else f"{share.value:.1f}" if narrow else share.text()
    return [bootstrap.mean(row["objective"]).text(), *[text] * with_share]


def _over_points(
    results: Results,
    name: str,
    caption: str,
    header: list[str],
    lines: Callable[[Standings], Iterable[list[str]]],
    n_labels: int = 1,
) -> Table:
    """In a sweep, the setting's value is the second column."""
    if results.swept is None:
        return Table(name, caption, header, list(lines(results.points[0])), n_labels)
    rows = [[label, s.point.text, *rest] for s in results.points for label, *rest in lines(s)]
    return Table(name, caption, [header[0], results.swept, *header[1:]], rows, n_labels + 1)
