"""What the paper's results section says, beside what we measure: its numbers and its trends."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.tables import Table
from d2du_agents.studies.paper.points import (
    ASSUMPTIONS,
    CURVE_SENSITIVITIES,
    MATCHINGS,
    NO_D2D,
    PAIRS,
    RADII_M,
    RADIUS_PAIRS,
    SATURATED_PAIRS,
    SENSITIVITIES,
    SUBCHANNEL_PAIRS,
    Measurements,
    Point,
)

_Leads = list[np.ndarray]  # for each comparison, [cells] that the paper says are positive


class Claim(NamedTuple):
    wording: str
    paper: str
    ours: Callable[[Measurements, str], Estimate]  # under an assumption


def _percent_above(first: Point, second: Point, measured: Measurements, name: str) -> Estimate:
    ratio = intervals.ratio(*(measured.of(c._replace(assumption=name)) for c in (first, second)))
    return Estimate(*(100 * (value - 1) for value in ratio))


def _percent_below_go(measured: Measurements, name: str) -> Estimate:
    above = _percent_above(Point("swap"), Point("go"), measured, name)
    return Estimate(-above.value, -above.high, -above.low)


def _lead_at_full_sensitivity(measured: Measurements, name: str) -> Estimate:
    both = (Point(method, wifi_sensitivity=1.0, assumption=name) for method in ("swap", "greedy"))
    return intervals.difference(*map(measured.of, both))


def _growth(fewer: int, more: int, paper: str) -> Claim:
    rise = partial(_percent_above, Point("swap", more), Point("swap", fewer))
    return Claim(f"Rise from {fewer} to {more} pairs (%)", paper, rise)


def _links(wording: str, paper: str, point: Point, *kinds: str) -> Claim:
    def ours(measured: Measurements, name: str) -> Estimate:
        return intervals.mean(sum(measured.of(point._replace(assumption=name), k) for k in kinds))

    return Claim(wording, paper, ours)


_OPEN, _CLOSED = Point("swap", SUBCHANNEL_PAIRS, 0.0), Point("swap", wifi_sensitivity=1.0)
_HEADLINES = (
    Claim("swap above greedy (%)", "10.6", partial(_percent_above, Point("swap"), Point("greedy"))),
    Claim(
        "swap above no D2D (%)",
        "317.3",
        partial(_percent_above, Point("swap"), Point(NO_D2D)),
    ),
    Claim("swap below go (%)", "3.7", _percent_below_go),
    Claim("swap less greedy at λ = 1 (bit/s/Hz)", "100", _lead_at_full_sensitivity),
    _links("Unlicensed links at λ = 1", "almost none", _CLOSED, "lte_unlicensed", "d2d_unlicensed"),
    _growth(*SATURATED_PAIRS, "levels off"),
)
_AT_OPEN = f"at λ = 0, {SUBCHANNEL_PAIRS} pairs"
CLAIMS = (
    *_HEADLINES,
    _growth(*PAIRS[-2:], "levels off"),
    _links(f"Licensed LTE links {_AT_OPEN}", "10", _OPEN, "lte_licensed"),
    _links(f"LTE links {_AT_OPEN}", "at most 40", _OPEN, "lte_licensed", "lte_unlicensed"),
    _links(f"D2D links {_AT_OPEN}", "at most 60", _OPEN, "d2d_licensed", "d2d_unlicensed"),
)


def claims_table(measured: Measurements) -> Table:
    return Table(
        "claims",
        f"Means over {len(measured.cell_seeds)} test drops. Unless a row says otherwise, it is "
        "about the sum-rate of swap with 10 LTE users, 22 D2D pairs and λ = 0.1.",
        ["Claim", "Paper", "Ours (95% interval)"],
        [[claim.wording, claim.paper, claim.ours(measured, "defaults").text()] for claim in CLAIMS],
    )


def assumptions_table(measured: Measurements) -> Table:
    rows = [[name, *(c.ours(measured, name).text() for c in _HEADLINES)] for name in ASSUMPTIONS]
    return Table(
        "assumptions",
        "Each row changes one assumption, on the same drop seeds. 95% intervals are in brackets.",
        ["Assumption", *(claim.wording for claim in _HEADLINES)],
        [["the paper", *(claim.paper for claim in _HEADLINES)], *rows],
    )


def trends_table(measured: Measurements) -> Table:
    return Table(
        "trends",
        "Counts of comparisons between plotted points. One agrees or disagrees with the paper when "
        f"its paired 95% interval excludes zero, given {intervals.MIN_CELLS} drops or more.",
        ["Claim", "Agree", "Tied or unclear", "Disagree"],
        [[wording, *map(str, tally(leads))] for wording, leads in _trends(measured).items()],
    )


def tally(leads: _Leads) -> tuple[int, int, int]:
    """How many leads are clearly positive, unclear and clearly negative."""
    signs = [intervals.verdict(lead, 0 * lead) for lead in leads]
    return signs.count(1), signs.count(0), signs.count(-1)


def _trends(measured: Measurements) -> dict[str, _Leads]:
    def leads(quantity: str, pairs: Iterable[tuple[Point, Point]]) -> _Leads:
        return [measured.of(high, quantity) - measured.of(low, quantity) for high, low in pairs]

    rate, area = partial(leads, "sum_rate"), partial(leads, "wifi_blocked_share")
    growing = [Point("swap", n_d2d) for n_d2d in PAIRS if n_d2d <= SATURATED_PAIRS[0]]
    stricter = [
        (Point(method, n_d2d, low), Point(method, n_d2d, high))
        for method, n_d2d, (low, high) in product(MATCHINGS, PAIRS, pairwise(CURVE_SENSITIVITIES))
    ]
    rivals = [
        (Point("swap", *point), Point("greedy", *point))
        for point in product(PAIRS, CURVE_SENSITIVITIES)
    ]
    by_sensitivity = [Point("swap", SUBCHANNEL_PAIRS, each) for each in SENSITIVITIES]
    by_radius = [Point("swap", RADIUS_PAIRS, d2d_radius_m=radius_m) for radius_m in RADII_M]
    lte, d2d = (
        np.array([measured.of(point, kind) for point in by_sensitivity])
        for kind in ("lte_unlicensed", "d2d_unlicensed")
    )
    return {
        f"Sum-rate rises up to {SATURATED_PAIRS[0]} pairs": rate(pairwise(reversed(growing))),
        "Sum-rate falls as λ rises": rate(stricter),
        "swap has a higher sum-rate than greedy at each λ": rate(rivals),
        "Interference range falls as λ rises": area(stricter),
        "swap has a smaller interference range than greedy when λ < 1": area(
            (greedy, swap) for swap, greedy in rivals if swap.wifi_sensitivity < 1
        ),
        "Unlicensed links fall as λ rises": list(-np.diff(lte + d2d, axis=0)),
        "D2D pairs keep a larger share of their unlicensed links than LTE users": list(
            d2d[1:] / np.maximum(d2d[0], 1) - lte[1:] / np.maximum(lte[0], 1)
        ),
        "Sum-rate falls as the D2D radius grows": rate(pairwise(by_radius)),
        "swap has a higher sum-rate than greedy at each radius": rate(
            (point, point._replace(method="greedy")) for point in by_radius
        ),
    }
