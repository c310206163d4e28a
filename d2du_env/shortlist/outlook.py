"""How much a subchannel's group could gain from one more replacement."""

from typing import NamedTuple

import numpy as np

from d2du_env.allocation import moves, rates
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, Move, State
from d2du_env.compiler import inline
from d2du_env.shortlist.arithmetic import fast_log2, larger, largest_difference
from d2du_env.shortlist.prices import Market, band_of

_FLOOR = -8.0  # bit/s/Hz; a follow-up worse than this will not be played


class Outlook(NamedTuple):
    follow_up: float  # the gain of the best move that touches the subchannel
    priced: float  # the gain of its best replacement, with users at their prices
    runner_up: float  # the same, in another seat


@inline
def outlook_now(cell: Cell, state: State, market: Market, subchannel: int) -> Outlook:
    group = state.seats[subchannel][: state.load[subchannel]]
    band, table = band_of(cell, subchannel), state.seat_gain[subchannel]
    return _outlook(market, band, group, table, NOBODY, state.scratch[0, 0])


@inline
def forget_outlooks(market: Market, move: Move) -> None:
    """Discard a move's stored outlooks. Do so for all of a turn's moves before filling any."""
    for subchannel in (move.take, move.give):
        market.outlook_after[subchannel, move.partner, 0] = ILLEGAL


@inline
def fill_outlooks(cell: Cell, state: State, market: Market, move: Move) -> None:
    """Write `market.outlook_after` for the move's two subchannels, unless another move has."""
    for change in ((move.take, move.partner, move.user), (move.give, move.user, move.partner)):
        known = market.outlook_after[change[0], move.partner]
        if change[0] != NOTHING and known[0] == ILLEGAL:
            known[0], known[1], known[2] = _outlook_after(cell, state, market, change)


@inline
def _outlook_after(
    cell: Cell, state: State, market: Market, change: tuple[int, int, int]
) -> Outlook:
    """`change` is the subchannel, who leaves it and who joins. Undoing it does not count."""
    subchannel, leaver, joiner = change
    seats, load = market.seats, 0
    for user in state.seats[subchannel]:
        if user != leaver and user != NOBODY:
            seats[load] = user
            load += 1
    if joiner != NOBODY:
        seats[load] = joiner
        if joiner < cell.n_lte:  # an LTE user has seat 0
            seats[0], seats[load] = joiner, seats[0]
        load += 1
    group, products, table = seats[:load], state.scratch[0, : len(seats)], state.scratch[1]
    rates.replacement_products(cell, subchannel, group, products, state.scratch[1])
    width, product = cell.width[subchannel], 1.0
    for user in group:
        total_mw = rates.interference_noise_mw(cell, subchannel, group, user, NOBODY)
        product *= 1.0 + cell.signal_mw[subchannel, user] / total_mw
    rate = width * fast_log2(product)
    for seat in range(min(load + 1, len(seats))):
        gains = table[seat]
        for column in range(len(gains)):
            gains[column] = width * fast_log2(products[seat, column]) - rate
        moves.forbid_joiners(cell, subchannel, group, seat, gains)
        if leaver != NOBODY or (seat < load and group[seat] == joiner):
            gains[leaver] = ILLEGAL
    band = band_of(cell, subchannel)
    return _outlook(market, band, group, table[: len(seats)], joiner, state.scratch[0, 0])


@inline
def _outlook(
    market: Market, band: int, group: np.ndarray, table: np.ndarray, newcomer: int, best: np.ndarray
) -> Outlook:
    """`table` is the group's `seat_gain`, and `best` is working space for each user."""
    follow_up = priced = runner_up = _FLOOR
    price = market.price[band]
    best.fill(_FLOOR)
    for seat in range(min(len(group) + 1, len(table))):
        leaver = group[seat] if seat < len(group) else NOBODY
        gains, exchange_gain = table[seat], market.exchange_gain[band, leaver]
        for joiner in range(len(best)):
            best[joiner] = larger(best[joiner], gains[joiner] + exchange_gain[joiner])
        if leaver == NOBODY:  # NOBODY for NOBODY is no change
            gain = largest_difference(gains[:-1], price[:-1])
        elif leaver != newcomer:
            gain = largest_difference(gains, price) + price[leaver]
        else:
            continue
        priced, runner_up = larger(priced, gain), larger(runner_up, min(priced, gain))
    for gain in best:
        follow_up = larger(follow_up, gain)
    return Outlook(follow_up, priced, runner_up)
