"""What each user's holdings are worth, judged from the moves that are open now.

A user can hold only so many subchannels, so one more has a price: between what the user would
lose by dropping its worst link and what it would get from its best new one. Those depend on the
other users' prices, so each turn moves every price part of the way, as in an auction.
"""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation import moves
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, State, seat_of
from d2du_env.compiler import inline, routine
from d2du_env.radio.instance import Dimensions
from d2du_env.shortlist.arithmetic import larger, largest_difference

LICENSED, UNLICENSED, NO_BAND = 0, 1, 2
MAX_PRICE = 30.0  # bit/s/Hz
_PRICE_STEP = 0.3
_PENALTY_SHARE = 0.5  # entering the unlicensed band is paid for once, and serves several links


class Market(NamedTuple):
    """All in bit/s/Hz. An axis of U + 1 users ends with NOBODY."""

    price: np.ndarray  # [band, U + 1]
    best_join: np.ndarray  # [band, U + 1] the most that a new link adds, at these prices
    worst_keep: np.ndarray  # [band, U + 1] the least that a present link adds
    change_gain: np.ndarray  # [band given, band taken, U + 1] the penalty's part, or ILLEGAL
    # [band, leaver, joiner] the rest of the best move in which the joiner takes the leaver's seat
    exchange_gain: np.ndarray
    fading: np.ndarray  # [U + 1, S] log2 of a link's strength over the user's typical one
    outlook: np.ndarray  # [S, 2] each subchannel's follow-up and priced gain as it stands
    # [S, partner, 3] the outlook once the acting user and that partner trade there. Rows share it.
    outlook_after: np.ndarray
    seats: np.ndarray  # [Vs] working space


def new_market(dimensions: Dimensions, n_cells: int) -> Market:
    columns = dimensions.n_users + 1
    return Market(
        price=np.zeros((n_cells, 3, columns)),
        best_join=np.zeros((n_cells, 3, columns)),
        worst_keep=np.zeros((n_cells, 3, columns)),
        change_gain=np.zeros((n_cells, 3, 3, columns)),
        exchange_gain=np.zeros((n_cells, 2, columns, columns)),
        fading=np.zeros((n_cells, columns, dimensions.n_subchannels)),
        outlook=np.zeros((n_cells, dimensions.n_subchannels, 2)),
        outlook_after=np.zeros((n_cells, dimensions.n_subchannels, columns, 3)),
        seats=np.zeros((n_cells, dimensions.max_users_per_subchannel), dtype=np.int64),
    )


@inline
def band_of(cell: Cell, subchannel: int) -> int:
    return NO_BAND if subchannel == NOTHING else int(subchannel >= cell.n_licensed)


@routine
def update(cell: Cell, state: State, market: Market) -> None:
    _fill_change_gains(cell, state, market.change_gain)
    _value_links(cell, state, market)
    for user in range(len(state.n_held)):
        for band in (LICENSED, UNLICENSED):
            shortfall = _clearing_price(market, user, band) - market.price[band, user]
            market.price[band, user] += _PRICE_STEP * shortfall
    for band in (LICENSED, UNLICENSED):
        _fill_exchange_gain(cell, state, market, band)


@routine
def _fill_change_gains(cell: Cell, state: State, change_gain: np.ndarray) -> None:
    for user in range(len(state.n_held)):
        n_held, n_unlicensed = state.n_held[user], state.n_unlicensed[user]
        counts = (n_held - n_unlicensed, n_unlicensed, 1)
        for given in range(3):
            for taken in range(3):
                more_held = int(taken != NO_BAND) - int(given != NO_BAND)
                more_unlicensed = int(taken == UNLICENSED) - int(given == UNLICENSED)
                enters = int(n_unlicensed + more_unlicensed > 0) - int(n_unlicensed > 0)
                legal = (counts[given] > 0) & (n_held + more_held > 0)
                legal &= moves.may_hold(state, user, more_held, more_unlicensed)
                gain = -cell.wifi_sensitivity * enters * state.marginal_penalty_m[user]
                change_gain[given, taken, user] = gain if legal else ILLEGAL


@routine
def _value_links(cell: Cell, state: State, market: Market) -> None:
    market.best_join[:NO_BAND] = -MAX_PRICE
    market.worst_keep[:NO_BAND] = MAX_PRICE
    n_subchannels, n_seats = state.seats.shape
    for subchannel in range(n_subchannels):
        band = band_of(cell, subchannel)
        price, best_join = market.price[band], market.best_join[band]
        for seat in range(min(n_seats, state.load[subchannel] + 1)):
            occupant, gains = state.seats[subchannel, seat], state.seat_gain[subchannel, seat]
            refund = price[occupant]
            for user in range(len(gains) - 1):
                best_join[user] = larger(best_join[user], gains[user] + refund)
            if occupant != NOBODY:
                keep = -largest_difference(gains, price)
                market.worst_keep[band, occupant] = min(market.worst_keep[band, occupant], keep)


@inline
def _clearing_price(market: Market, user: int, band: int) -> float:
    """Halfway between the worth of the user's best new link and that of its worst present one."""
    best_new, worst_held = ILLEGAL, MAX_PRICE
    for other in range(3):
        joining = _PENALTY_SHARE * market.change_gain[band, other, user]
        best_new = larger(best_new, market.best_join[other, user] + joining)
        dropping = _PENALTY_SHARE * market.change_gain[other, band, user]
        worst_held = min(worst_held, market.worst_keep[other, user] - dropping)
    price = worst_held if best_new == ILLEGAL else (best_new + worst_held) / 2
    return min(MAX_PRICE, max(-MAX_PRICE, price))


@routine
def _fill_exchange_gain(cell: Cell, state: State, market: Market, band: int) -> None:
    """The leaver drops the link or takes the seat that the joiner gives up, whichever is best."""
    n_subchannels, n_seats = state.seats.shape
    best, dropping = state.scratch[0, 0], market.change_gain[band, NO_BAND]
    for joiner in range(NOBODY, len(state.n_held)):
        adding = market.change_gain[NO_BAND, band, joiner]
        for leaver in range(len(best)):
            best[leaver] = adding + dropping[leaver]
        # NOBODY gives up any empty seat.
        for place in range(n_subchannels if joiner == NOBODY else state.n_held[joiner]):
            subchannel = place if joiner == NOBODY else state.held[joiner, place]
            if joiner == NOBODY and state.load[subchannel] == n_seats:
                continue
            other = band_of(cell, subchannel)
            gains = state.seat_gain[subchannel, seat_of(state, subchannel, joiner)]
            own, theirs = market.change_gain[other, band, joiner], market.change_gain[band, other]
            for leaver in range(len(best)):
                best[leaver] = larger(best[leaver], gains[leaver] + own + theirs[leaver])
        for leaver in range(len(best)):
            market.exchange_gain[band, leaver, joiner] = best[leaver]
    market.exchange_gain[band, NOBODY, NOBODY] = ILLEGAL
