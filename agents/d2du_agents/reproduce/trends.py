"""The paper's claims that one quantity lies above another, tested wherever a figure shows both."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise, product

import numpy as np

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.report.tables import Table
from d2du_agents.reproduce.cases import (
    CURVE_SENSITIVITIES,
    MATCHINGS,
    PAIRS,
    RADII_M,
    RADIUS_PAIRS,
    SATURATED_PAIRS,
    SENSITIVITIES,
    SUBCHANNEL_PAIRS,
    Case,
)
from d2du_agents.reproduce.measurements import Measurements

_Leads = list[np.ndarray]  # for each comparison, [cells] that the paper says are positive


def trends_table(measured: Measurements) -> Table:
    return Table(
        "trends",
        "Counts of comparisons between plotted points. One agrees or disagrees with the paper when "
        "the 95% interval of its paired difference excludes zero.",
        ["Claim", "Agree", "Tied or unclear", "Disagree"],
        [[wording, *map(str, tally(leads))] for wording, leads in _trends(measured).items()],
    )


def tally(leads: _Leads) -> tuple[int, int, int]:
    """How many leads are clearly positive, unclear and clearly negative."""
    estimates = [bootstrap.mean(lead) for lead in leads]
    above, below = sum(e.low > 0 for e in estimates), sum(e.high < 0 for e in estimates)
    return above, len(leads) - above - below, below


def _trends(measured: Measurements) -> dict[str, _Leads]:
    def leads(quantity: str, cases: Iterable[tuple[Case, Case]]) -> _Leads:
        return [measured.of(high, quantity) - measured.of(low, quantity) for high, low in cases]

    rate, area = partial(leads, "sum_rate"), partial(leads, "wifi_blocked_share")
    growing = [Case("swap", n_d2d) for n_d2d in PAIRS if n_d2d <= SATURATED_PAIRS[0]]
    stricter = [
        (Case(method, n_d2d, low), Case(method, n_d2d, high))
        for method, n_d2d, (low, high) in product(MATCHINGS, PAIRS, pairwise(CURVE_SENSITIVITIES))
    ]
    rivals = [
        (Case("swap", *point), Case("greedy", *point))
        for point in product(PAIRS, CURVE_SENSITIVITIES)
    ]
    by_sensitivity = [Case("swap", SUBCHANNEL_PAIRS, each) for each in SENSITIVITIES]
    by_radius = [Case("swap", RADIUS_PAIRS, d2d_radius_m=radius_m) for radius_m in RADII_M]
    lte, d2d = (
        np.array([measured.of(case, kind) for case in by_sensitivity])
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
            (case, case._replace(method="greedy")) for case in by_radius
        ),
    }
