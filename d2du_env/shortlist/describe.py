"""The features themselves. Each function fills its columns in the order of `features.py`."""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.allocation import penalty
from d2du_env.allocation.compiler import inline, routine
from d2du_env.allocation.state import (
    NOBODY,
    NOTHING,
    Cell,
    Move,
    State,
    seat_of,
)
from d2du_env.shortlist.features import (
    CELL_UNIT,
    GIVE_COLUMN,
    MAX_FEATURE,
    PARTNER_COLUMN,
    RATE_UNIT,
    TAKE_COLUMN,
    USER_COLUMN,
)
from d2du_env.shortlist.outlook import Trial, outlook_after, outlook_now, rough_log2
from d2du_env.shortlist.prices import LICENSED, UNLICENSED, Market, band_of

_PER_RATE = 1 / RATE_UNIT


class View(NamedTuple):
    """One cell, and what the features of its rows are made from."""

    cell: Cell
    state: State
    market: Market
    trial: Trial
    fading: np.ndarray
    outlook: np.ndarray
    changed_at: np.ndarray
    step: int


@routine
def fill_fading(cell: Cell, fading: np.ndarray) -> None:
    n_subchannels, n_users = cell.signal_mw.shape
    for user in range(n_users):
        for subchannel in range(n_subchannels):
            fading[user, subchannel] = rough_log2(cell.signal_mw[subchannel, user])
        typical = fading[user].sum() / n_subchannels
        for subchannel in range(n_subchannels):
            fading[user, subchannel] -= typical


@routine
def describe_move(view: View, move: Move, gain: float, row: np.ndarray) -> None:
    user, partner = move.user, move.partner
    take = _describe_side(view, (move.take, partner, user), row[TAKE_COLUMN:])
    give = _describe_side(view, (move.give, user, partner), row[GIVE_COLUMN:])
    row[0] = gain * _PER_RATE
    row[1] = (gain - take.rate_gain - give.rate_gain) * _PER_RATE
    row[2] = (take.price_gain + give.price_gain) * _PER_RATE
    row[3] = (take.outlook_gain + give.outlook_gain) * _PER_RATE
    row[4] = (take.priced_outlook_gain + give.priced_outlook_gain) * _PER_RATE
    row[5] = (take.fading_gain + give.fading_gain) * _PER_RATE
    row[6] = (take.next_gain + give.next_gain) * _PER_RATE
    if partner != NOBODY:
        n_users = len(view.state.n_held)
        row[7] = (partner - user) % n_users / n_users
        _describe_user(view, partner, row[PARTNER_COLUMN:])


class _Side(NamedTuple):
    """What a move does on one of its two subchannels."""

    rate_gain: float
    price_gain: float
    outlook_gain: float
    priced_outlook_gain: float
    fading_gain: float
    next_gain: float


@routine
def _describe_side(view: View, change: tuple[int, int, int], shown: np.ndarray) -> _Side:
    subchannel, leaver, joiner = change
    if subchannel == NOTHING:
        return _Side(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    state, band = view.state, band_of(view.cell, subchannel)
    seat = seat_of(state, subchannel, leaver)
    rate_gain = state.seat_gain[subchannel, seat, joiner]
    price_gain = view.market.price[band, leaver] - view.market.price[band, joiner]
    follow_up, priced = view.outlook[subchannel, 0], view.outlook[subchannel, 1]
    after = outlook_after(view.cell, state, view.market, view.trial, change)
    shown[0] = 1.0
    shown[1] = band
    shown[2] = state.load[subchannel] / state.seats.shape[1]
    shown[3] = rate_gain * _PER_RATE
    shown[4] = (rate_gain + price_gain) * _PER_RATE
    shown[5] = follow_up * _PER_RATE
    shown[6] = priced * _PER_RATE
    shown[7] = after.follow_up * _PER_RATE
    shown[8] = after.priced * _PER_RATE
    shown[9] = after.runner_up * _PER_RATE
    shown[10] = view.fading[joiner, subchannel] / 2
    shown[11] = view.fading[leaver, subchannel] / 2
    shown[12] = _recency(view, joiner, subchannel)
    shown[13] = _recency(view, leaver, subchannel)
    shown[14] = state.link_rate[subchannel, seat] * _PER_RATE / 2
    return _Side(
        rate_gain,
        price_gain,
        _smooth_relu(after.follow_up) - _smooth_relu(follow_up),
        _smooth_relu(after.priced) - _smooth_relu(priced),
        view.fading[joiner, subchannel] - view.fading[leaver, subchannel],
        max(0.0, after.follow_up),
    )


@inline
def _smooth_relu(gain: float) -> float:
    """A smooth max(gain, 0): a move that loses a little may soon gain."""
    return (gain + np.sqrt(gain * gain + 4.0)) / 2


@inline
def _recency(view: View, user: int, subchannel: int) -> float:
    """1 for a link just made or broken, 1/2 a round later, and so on down to 0."""
    if user == NOBODY:
        return 0.0
    n_users = len(view.state.n_held)
    return n_users / (n_users + view.step - view.changed_at[user, subchannel])


@routine
def _describe_user(view: View, user: int, shown: np.ndarray) -> None:
    state, market = view.state, view.market
    n_held, n_unlicensed = state.n_held[user], state.n_unlicensed[user]
    shown[0] = 1.0
    shown[1] = user < view.cell.n_lte
    shown[2] = min(state.held.shape[1] - n_held, 3) / 2
    shown[3] = min(n_held - n_unlicensed, 4) / 2
    shown[4] = min(n_unlicensed, 4) / 2
    shown[5] = (
        rough_log2(1.0 + max(0.0, view.cell.wifi_sensitivity * state.marginal_penalty_m[user])) / 3
    )
    for band in (LICENSED, UNLICENSED):
        shown[6 + band] = market.price[band, user] * _PER_RATE / 2
        shown[8 + band] = max(-8.0, market.best_join[band, user] - market.price[band, user]) / 4


@routine
def describe_turn(view: View, turn: Any, best_gain: float, shown: np.ndarray) -> None:
    rounds_left = turn.rounds - view.step / len(view.state.n_held)
    shown[0] = 1.0 - rounds_left / turn.rounds
    shown[1] = max(0.0, 1.0 - rounds_left / 4)
    shown[2] = max(0.0, 1.0 - rounds_left / 1.5)
    shown[3] = turn.admitting
    shown[4] = max(-2.0, best_gain * _PER_RATE)
    _describe_user(view, turn.user, shown[USER_COLUMN:])


@routine
def describe_cell(view: View, shown: np.ndarray) -> None:
    """Totals per subchannel, for a critic. Fills `view.outlook` on the way."""
    cell, state = view.cell, view.state
    cost = cell.wifi_sensitivity * penalty.total_penalty_m(cell, state.n_unlicensed)
    fading = follow_up = positive_follow_up = priced = positive_priced = spare_price = 0.0
    for subchannel in range(len(state.load)):
        now = outlook_now(cell, state, view.market, subchannel)
        view.outlook[subchannel, 0], view.outlook[subchannel, 1] = now.follow_up, now.priced
        follow_up += now.follow_up
        positive_follow_up += max(0.0, now.follow_up)
        priced += now.priced
        positive_priced += max(0.0, now.priced)
        for user in state.seats[subchannel]:
            fading += view.fading[user, subchannel]
    for user, n_held in enumerate(state.n_held):
        price = min(view.market.price[LICENSED, user], view.market.price[UNLICENSED, user])
        spare_price += (state.held.shape[1] - n_held) * max(0.0, price)
    totals = (
        state.link_rate.sum() - cost,
        cost,
        float(state.load.sum()),
        fading,
        follow_up,
        positive_follow_up,
        priced,
        positive_priced,
        spare_price,
    )
    for column, total in enumerate(totals):
        shown[column] = total / (len(state.load) * CELL_UNIT)
    clip(shown.flat, len(shown))


@inline
def clip(features: Any, count: int) -> None:
    for place in range(count):
        features[place] = min(MAX_FEATURE, max(-MAX_FEATURE, features[place]))
