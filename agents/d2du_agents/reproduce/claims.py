"""The numbers in the paper's results section, beside ours."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.tables import Table
from d2du_agents.reproduce.cases import (
    ASSUMPTIONS,
    NO_D2D,
    PAIRS,
    SATURATED_PAIRS,
    SUBCHANNEL_PAIRS,
    Case,
)
from d2du_agents.reproduce.measurements import Measurements


class Claim(NamedTuple):
    wording: str
    paper: str
    ours: Callable[[Measurements, str], Estimate]  # under an assumption


def _percent_above(first: Case, second: Case, measured: Measurements, name: str) -> Estimate:
    ratio = bootstrap.ratio(*(measured.of(c._replace(assumption=name)) for c in (first, second)))
    return Estimate(*(100 * (value - 1) for value in ratio))


def _percent_below_go(measured: Measurements, name: str) -> Estimate:
    above = _percent_above(Case("swap"), Case("go"), measured, name)
    return Estimate(-above.value, -above.high, -above.low)


def _lead_at_full_sensitivity(measured: Measurements, name: str) -> Estimate:
    cases = (Case(method, wifi_sensitivity=1.0, assumption=name) for method in ("swap", "greedy"))
    return bootstrap.difference(*map(measured.of, cases))


def _growth(fewer: int, more: int, paper: str) -> Claim:
    rise = partial(_percent_above, Case("swap", more), Case("swap", fewer))
    return Claim(f"Rise from {fewer} to {more} pairs (%)", paper, rise)


def _links(wording: str, paper: str, case: Case, *kinds: str) -> Claim:
    def ours(measured: Measurements, name: str) -> Estimate:
        return bootstrap.mean(sum(measured.of(case._replace(assumption=name), k) for k in kinds))

    return Claim(wording, paper, ours)


_OPEN, _CLOSED = Case("swap", SUBCHANNEL_PAIRS, 0.0), Case("swap", wifi_sensitivity=1.0)
_HEADLINES = (
    Claim("swap above greedy (%)", "10.6", partial(_percent_above, Case("swap"), Case("greedy"))),
    Claim("swap above no D2D (%)", "317.3", partial(_percent_above, Case("swap"), Case(NO_D2D))),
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
        f"Means over {len(measured.cell_seeds)} test cells. Unless a row says otherwise, it is "
        "about the sum-rate of swap with 10 LTE users, 22 D2D pairs and λ = 0.1.",
        ["Claim", "Paper", "Ours (95% interval)"],
        [[claim.wording, claim.paper, claim.ours(measured, "defaults").text()] for claim in CLAIMS],
    )


def assumptions_table(measured: Measurements) -> Table:
    rows = [[name, *(c.ours(measured, name).text() for c in _HEADLINES)] for name in ASSUMPTIONS]
    return Table(
        "assumptions",
        "Each row changes one assumption, on the same cell seeds. 95% intervals are in brackets.",
        ["Assumption", *(claim.wording for claim in _HEADLINES)],
        [["the paper", *(claim.paper for claim in _HEADLINES)], *rows],
    )
