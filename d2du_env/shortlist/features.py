"""The shortlist's features, in order. docs/training.md explains them.

Kernels write them by name, through a view of the observation's floats as one of these records.
"""

import numpy as np

MAX_FEATURE = 40.0  # wide enough to tell one large penalty from another
RATE_UNIT = 4.0  # bit/s/Hz, for every feature that is a gain, a price or a rate
CELL_UNIT = 16.0  # for totals over the cell, per subchannel


def _record(names: str, **parts: np.dtype) -> np.dtype:
    return np.dtype((np.record, [*((name, np.float32) for name in names.split()), *parts.items()]))


def feature_names(record: np.dtype, prefix: str = "") -> tuple[str, ...]:
    """A part's features are prefixed with its name, as in `take_load`."""
    if record.names is None:
        return (prefix.removesuffix("_"),)
    return sum((feature_names(record[name], f"{prefix}{name}_") for name in record.names), ())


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

ROW_FEATURES, TURN_FEATURES, CELL_FEATURES = map(feature_names, (ROW, TURN, CELL))
