"""The values of the features that `features.py` names."""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.allocation import penalty
from d2du_env.allocation.state import NOBODY, NOTHING, Cell, Move, State, seat_of
from d2du_env.compiler import inline, routine
from d2du_env.shortlist.arithmetic import fast_log2
from d2du_env.shortlist.features import CELL_UNIT, RATE_UNIT
from d2du_env.shortlist.outlook import Outlook
from d2du_env.shortlist.prices import LICENSED, UNLICENSED, Market, band_of

_PER_RATE = 1 / RATE_UNIT


class View(NamedTuple):
    """The state of one episode, from which the features of its rows are computed."""

    cell: Cell
    state: State
    market: Market
    changed_at: np.ndarray
    step: int


@routine
def fill_fading(cell: Cell, fading: np.ndarray) -> None:
    n_subchannels, n_users = cell.signal_mw.shape
    for user in range(n_users):
        for subchannel in range(n_subchannels):
            fading[user, subchannel] = fast_log2(cell.signal_mw[subchannel, user])
        typical = fading[user].sum() / n_subchannels
        for subchannel in range(n_subchannels):
            fading[user, subchannel] -= typical


@inline
def describe_move(view: View, move: Move, gain: float, row: Any) -> None:
    """Write the features of one action into its row."""
    user, partner = move.user, move.partner
    take = _describe_side(view, (move.take, partner, user), partner, row["take"])
    give = _describe_side(view, (move.give, user, partner), partner, row["give"])
    row.gain = gain * _PER_RATE
    row.penalty_gain = (gain - take.rate_gain - give.rate_gain) * _PER_RATE
    row.price_gain = (take.price_gain + give.price_gain) * _PER_RATE
    row.outlook_gain = (take.outlook_gain + give.outlook_gain) * _PER_RATE
    row.priced_outlook_gain = (take.priced_outlook_gain + give.priced_outlook_gain) * _PER_RATE
    row.fading_gain = (take.fading_gain + give.fading_gain) * _PER_RATE
    row.next_gain = (take.next_gain + give.next_gain) * _PER_RATE
    if partner != NOBODY:
        n_users = len(view.state.n_held)
        row.partner_wait = (partner - user) % n_users / n_users
        _describe_user(view, partner, row.partner)


class _Side(NamedTuple):
    """What a move does on one of its two subchannels."""

    rate_gain: float
    price_gain: float
    outlook_gain: float
    priced_outlook_gain: float
    fading_gain: float
    next_gain: float


@inline
def _describe_side(view: View, change: tuple[int, int, int], partner: int, shown: Any) -> _Side:
    subchannel, leaver, joiner = change
    if subchannel == NOTHING:
        return _Side(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    state, band = view.state, band_of(view.cell, subchannel)
    seat = seat_of(state, subchannel, leaver)
    rate_gain = state.seat_gain[subchannel, seat, joiner]
    price_gain = view.market.price[band, leaver] - view.market.price[band, joiner]
    follow_up, priced = view.market.outlook[subchannel]
    known = view.market.outlook_after[subchannel, partner]
    after = Outlook(known[0], known[1], known[2])
    shown.present = 1.0
    shown.unlicensed = band
    shown.load = state.load[subchannel] / state.seats.shape[1]
    shown.rate_gain = rate_gain * _PER_RATE
    shown.priced_gain = (rate_gain + price_gain) * _PER_RATE
    shown.follow_up_before = follow_up * _PER_RATE
    shown.priced_before = priced * _PER_RATE
    shown.follow_up = after.follow_up * _PER_RATE
    shown.priced = after.priced * _PER_RATE
    shown.runner_up = after.runner_up * _PER_RATE
    shown.joiner_fading = view.market.fading[joiner, subchannel] / 2
    shown.leaver_fading = view.market.fading[leaver, subchannel] / 2
    shown.joiner_recency = _recency(view, joiner, subchannel)
    shown.leaver_recency = _recency(view, leaver, subchannel)
    shown.leaver_rate = state.link_rate[subchannel, seat] * _PER_RATE / 2
    return _Side(
        rate_gain,
        price_gain,
        _smooth_relu(after.follow_up) - _smooth_relu(follow_up),
        _smooth_relu(after.priced) - _smooth_relu(priced),
        view.market.fading[joiner, subchannel] - view.market.fading[leaver, subchannel],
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


@inline
def _describe_user(view: View, user: int, shown: Any) -> None:
    state, market = view.state, view.market
    n_held, n_unlicensed = state.n_held[user], state.n_unlicensed[user]
    shown.present = 1.0
    shown.lte = user < view.cell.n_lte
    shown.spare = min(state.held.shape[1] - n_held, 3) / 2
    shown.licensed_links = min(n_held - n_unlicensed, 4) / 2
    shown.unlicensed_links = min(n_unlicensed, 4) / 2
    cost = view.cell.wifi_sensitivity * state.marginal_penalty_m[user]
    shown.penalty = fast_log2(1.0 + max(0.0, cost)) / 3
    price, best_join = market.price[:, user], market.best_join[:, user]
    shown.licensed_price = price[LICENSED] * _PER_RATE / 2
    shown.unlicensed_price = price[UNLICENSED] * _PER_RATE / 2
    shown.licensed_join = max(-8.0, best_join[LICENSED] - price[LICENSED]) / 4
    shown.unlicensed_join = max(-8.0, best_join[UNLICENSED] - price[UNLICENSED]) / 4


@routine
def describe_turn(view: View, turn: Any, best_gain: float, shown: Any) -> None:
    """Write the features of the episode's progress and of the acting user."""
    rounds_left = turn.rounds - view.step / len(view.state.n_held)
    shown.time = 1.0 - rounds_left / turn.rounds
    shown.last_rounds = max(0.0, 1.0 - rounds_left / 4)
    shown.last_round = max(0.0, 1.0 - rounds_left / 1.5)
    shown.admitting = turn.admitting
    shown.best_gain = max(-2.0, best_gain * _PER_RATE)
    _describe_user(view, turn.user, shown.user)


@routine
def describe_cell(view: View, shown: Any) -> None:
    """Write the totals over all users that a critic sees, scaled by the number of subchannels."""
    cell, state = view.cell, view.state
    cost = cell.wifi_sensitivity * penalty.total_penalty_m(cell, state.n_unlicensed)
    fading = follow_up = positive_follow_up = priced = positive_priced = spare_price = 0.0
    for subchannel in range(len(state.load)):
        own_follow_up, own_priced = view.market.outlook[subchannel]
        follow_up += own_follow_up
        positive_follow_up += max(0.0, own_follow_up)
        priced += own_priced
        positive_priced += max(0.0, own_priced)
        for user in state.seats[subchannel]:
            fading += view.market.fading[user, subchannel]
    for user, n_held in enumerate(state.n_held):
        price = min(view.market.price[LICENSED, user], view.market.price[UNLICENSED, user])
        spare_price += (state.held.shape[1] - n_held) * max(0.0, price)
    unit = len(state.load) * CELL_UNIT
    shown.objective, shown.penalty = (state.link_rate.sum() - cost) / unit, cost / unit
    shown.links, shown.fading = state.load.sum() / unit, fading / unit
    shown.follow_up, shown.positive_follow_up = follow_up / unit, positive_follow_up / unit
    shown.priced, shown.positive_priced = priced / unit, positive_priced / unit
    shown.spare_price = spare_price / unit
