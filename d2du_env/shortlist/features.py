"""The names of the shortlist's features, in order. docs/training.md explains them."""

MAX_FEATURE = 40.0  # wide enough to tell one large penalty from another
RATE_UNIT = 4.0  # bit/s/Hz, for every feature that is a gain, a price or a rate
CELL_UNIT = 16.0  # for totals over the cell, per subchannel

_SIDE = (
    "present",
    "unlicensed",
    "load",
    "rate_gain",
    "priced_gain",
    "follow_up_before",
    "priced_before",
    "follow_up",
    "priced",
    "runner_up",
    "joiner_fading",
    "leaver_fading",
    "joiner_recency",
    "leaver_recency",
    "leaver_rate",
)
_USER = (
    "present",
    "lte",
    "spare",
    "licensed_links",
    "unlicensed_links",
    "penalty",
    "licensed_price",
    "unlicensed_price",
    "licensed_join",
    "unlicensed_join",
)
_ACTION = (
    "gain",
    "penalty_gain",
    "price_gain",
    "outlook_gain",
    "priced_outlook_gain",
    "fading_gain",
    "next_gain",
    "partner_wait",
)
_CLOCK = ("time", "last_rounds", "last_round", "admitting", "best_gain")

ROW_FEATURES = (
    *_ACTION,
    *(f"take_{name}" for name in _SIDE),
    *(f"give_{name}" for name in _SIDE),
    *(f"partner_{name}" for name in _USER),
)
TURN_FEATURES = (*_CLOCK, *(f"user_{name}" for name in _USER))
CELL_FEATURES = (
    "objective",
    "penalty",
    "links",
    "fading",
    "follow_up",
    "positive_follow_up",
    "priced",
    "positive_priced",
    "spare_price",
)

TAKE_COLUMN = len(_ACTION)
GIVE_COLUMN = TAKE_COLUMN + len(_SIDE)
PARTNER_COLUMN = GIVE_COLUMN + len(_SIDE)
USER_COLUMN = len(_CLOCK)
