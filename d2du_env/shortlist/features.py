"""The shortlist's features, in order. docs/training.md explains them.

Kernels write them by name, through a view of the observation's floats as one of these records.
"""

from typing import NamedTuple

import numpy as np

MAX_FEATURE = 40.0  # wide enough to tell one large penalty from another
RATE_UNIT = 4.0  # bit/s/Hz, for every feature that is a gain, a price or a rate
CELL_UNIT = 16.0  # for totals over the cell, per subchannel


def _record(names: str, **parts: np.dtype) -> np.dtype:
    return np.dtype((np.record, [*((name, np.float32) for name in names.split()), *parts.items()]))


def _names(record: np.dtype, prefix: str = "") -> tuple[str, ...]:
    """A part's features are prefixed with its name, as in `take_load`."""
    if record.names is None:
        return (prefix.removesuffix("_"),)
    return sum((_names(record[name], f"{prefix}{name}_") for name in record.names), ())


_SUBCHANNEL = _record(
    "present unlicensed load rate_gain priced_gain follow_up_before priced_before follow_up priced "
    "runner_up joiner_fading leaver_fading joiner_recency leaver_recency leaver_rate"
)
_USER = _record(
    "present lte spare licensed_links unlicensed_links penalty licensed_price unlicensed_price "
    "licensed_join unlicensed_join"
)
ROW = _record(
    "gain penalty_gain price_gain outlook_gain priced_outlook_gain fading_gain next_gain "
    "partner_wait",
    take=_SUBCHANNEL,
    give=_SUBCHANNEL,
    partner=_USER,
)
TURN = _record("time last_rounds last_round admitting best_gain", user=_USER)
CELL = _record(
    "objective penalty links fading follow_up positive_follow_up priced positive_priced spare_price"
)

_PRICED_SUBCHANNEL = _record(
    "present unlicensed rate_gain regret_before regret joiner_belief leaver_belief "
    "joiner_support leaver_support"
)
_PRICED_USER = _record(
    "present lte spare licensed_links unlicensed_links best_new_belief worst_held_belief "
    "entry_cost entry_surplus"
)
PRICED_ROW = _record(
    "priced_gain gain penalty_gain belief_gain support_gain regret_gain partner_wait partner_turns",
    take=_PRICED_SUBCHANNEL,
    give=_PRICED_SUBCHANNEL,
    partner=_PRICED_USER,
)
PRICED_TURN = _record(
    "time last_rounds last_round admitting changed best_gain best_priced_gain regret doubt "
    "shortfall",
    user=_PRICED_USER,
)
PRICED_CELL = _record("objective penalty planned planned_penalty links regret doubt support")


class FeatureNames(NamedTuple):
    row: tuple[str, ...]
    turn: tuple[str, ...]
    cell: tuple[str, ...]


# By ranking. A row's first feature is the one that ranks it.
NAMES = {
    "gain": FeatureNames(*map(_names, (ROW, TURN, CELL))),
    "priced": FeatureNames(*map(_names, (PRICED_ROW, PRICED_TURN, PRICED_CELL))),
}
