"""What a move gains, whether it is legal, and carrying it out.

A move's gain is the sum of three parts, any of which may be ILLEGAL: one for each subchannel
that it touches, kept in `state.seat_gain`, and one for the two users' holdings. A move refreshes
its two subchannels from the channel itself, so rounding errors never accumulate.
"""

import math

import numpy as np

from d2du_env.allocation import penalty, rates
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, Move, State, seat_of
from d2du_env.compiler import inline, kernel, routine


@inline
def move_gain(cell: Cell, state: State, move: Move) -> float:
    """Return the move's change in the objective of a feasible allocation, or ILLEGAL."""
    gain = 0.0
    if move.take != NOTHING:
        gain += state.seat_gain[move.take, seat_of(state, move.take, move.partner), move.user]
    if move.give != NOTHING:
        gain += state.seat_gain[move.give, seat_of(state, move.give, move.user), move.partner]
    if gain == ILLEGAL:
        return ILLEGAL
    return gain + holding_gain(cell, state, move)


@inline
def holding_gain(cell: Cell, state: State, move: Move) -> float:
    """Return -λ × the change in penalty, or ILLEGAL if a user may not hold the result."""
    user, partner = move.user, move.partner
    more_held, more_unlicensed = holding_change(cell, move)
    if more_held == 0 and more_unlicensed == 0:
        return 0.0
    if not may_hold(state, user, more_held, more_unlicensed):
        return ILLEGAL
    admitted = sign_change(state.n_held[user], more_held)
    enters = sign_change(state.n_unlicensed[user], more_unlicensed)
    partner_enters = 0
    if partner == NOBODY:
        if admitted != 0:
            return ILLEGAL
    else:
        if not may_hold(state, partner, -more_held, -more_unlicensed):
            return ILLEGAL
        # A silent user is admitted only in place of one of its own kind.
        if admitted + sign_change(state.n_held[partner], -more_held) != 0:
            return ILLEGAL
        if admitted != 0 and (user < cell.n_lte) != (partner < cell.n_lte):
            return ILLEGAL
        partner_enters = sign_change(state.n_unlicensed[partner], -more_unlicensed)
    partner_m = state.marginal_penalty_m[partner]
    if enters != 0 and partner_enters != 0:
        partner_m = penalty.marginal_penalty_m(cell, state.n_unlicensed, partner, user)
    added_m = enters * state.marginal_penalty_m[user] + partner_enters * partner_m
    return -cell.wifi_sensitivity * added_m


@inline
def holding_change(cell: Cell, move: Move) -> tuple[int, int]:
    """Return how many more subchannels, and unlicensed ones, the moving user holds afterwards."""
    more_held = int(move.take != NOTHING) - int(move.give != NOTHING)
    return more_held, int(move.take >= cell.n_licensed) - int(move.give >= cell.n_licensed)


@inline
def may_hold(state: State, user: int, more_held: int, more_unlicensed: int) -> bool:
    """Return whether the user stays within its limit, and keeps a licensed subchannel or none."""
    n_held = state.n_held[user] + more_held
    n_unlicensed = state.n_unlicensed[user] + more_unlicensed
    return (n_held <= state.held.shape[1]) & ((n_held > n_unlicensed) | (n_held == 0))


@inline
def sign_change(count: int, more: int) -> int:
    """Return 1 if the count rises from zero, -1 if it falls to zero, and otherwise 0."""
    return int(count + more > 0) - int(count > 0)


@routine
def apply_move(cell: Cell, state: State, move: Move) -> None:
    """Carry out a legal move."""
    if move.give != NOTHING:
        _unseat(cell, state, move.user, move.give)
    if move.partner != NOBODY:
        _unseat(cell, state, move.partner, move.take)
        if move.give != NOTHING:
            _seat(cell, state, move.partner, move.give)
    if move.take != NOTHING:
        _seat(cell, state, move.user, move.take)
    for subchannel in (move.give, move.take):
        if subchannel != NOTHING:
            _refresh_subchannel(cell, state, subchannel)
    _, more_unlicensed = holding_change(cell, move)
    if sign_change(state.n_unlicensed[move.user], -more_unlicensed) != 0 or (
        move.partner != NOBODY
        and sign_change(state.n_unlicensed[move.partner], more_unlicensed) != 0
    ):
        _refresh_marginal_penalties(cell, state)


@kernel
def rebuild(cell: Cell, state: State) -> None:
    """Derive the rest of the state from `state.allocation`, which must fit Vs and Vu."""
    n_users, n_subchannels = state.allocation.shape
    state.seats.fill(NOBODY)
    state.held.fill(NOTHING)
    for counts in (state.load, state.n_held, state.n_unlicensed):
        counts.fill(0)
    for subchannel in range(n_subchannels):
        for user in range(n_users):
            if state.allocation[user, subchannel]:
                _seat(cell, state, user, subchannel)
        _refresh_subchannel(cell, state, subchannel)
    _refresh_marginal_penalties(cell, state)


@routine
def objective(cell: Cell, state: State) -> float:
    """Return the sum-rate of the current allocation, less λ × its Wi-Fi penalty."""
    penalty_m = penalty.total_penalty_m(cell, state.n_unlicensed)
    return state.link_rate.sum() - cell.wifi_sensitivity * penalty_m


@inline
def _seat(cell: Cell, state: State, user: int, subchannel: int) -> None:
    state.allocation[user, subchannel] = True
    _insert_sorted(state.seats[subchannel], state.load[subchannel], user)
    _insert_sorted(state.held[user], state.n_held[user], subchannel)
    state.load[subchannel] += 1
    state.n_held[user] += 1
    state.n_unlicensed[user] += subchannel >= cell.n_licensed


@inline
def _unseat(cell: Cell, state: State, user: int, subchannel: int) -> None:
    state.allocation[user, subchannel] = False
    _remove_sorted(state.seats[subchannel], state.load[subchannel], user)
    _remove_sorted(state.held[user], state.n_held[user], subchannel)
    state.load[subchannel] -= 1
    state.n_held[user] -= 1
    state.n_unlicensed[user] -= subchannel >= cell.n_licensed


@inline
def _insert_sorted(items: np.ndarray, count: int, item: int) -> None:
    place = count
    while place > 0 and items[place - 1] > item:
        items[place] = items[place - 1]
        place -= 1
    items[place] = item


@inline
def _remove_sorted(items: np.ndarray, count: int, item: int) -> None:
    for place in range(count - 1):
        items[place] = items[place + (items[place] >= item)]
    items[count - 1] = NOBODY


@routine
def _refresh_subchannel(cell: Cell, state: State, subchannel: int) -> None:
    group, table = state.seats[subchannel][: state.load[subchannel]], state.seat_gain[subchannel]
    rate, width = 0.0, cell.width[subchannel]
    state.link_rate[subchannel].fill(0.0)
    for seat, user in enumerate(group):
        state.link_rate[subchannel, seat] = rates.link_rate(cell, subchannel, group, user, NOBODY)
        rate += state.link_rate[subchannel, seat]
    products = state.scratch[0]
    rates.replacement_products(cell, subchannel, group, products[: len(table)], state.scratch[1])
    for seat, leaver in enumerate(state.seats[subchannel]):
        gains, product = table[seat], products[seat]
        if seat > len(group):
            gains.fill(ILLEGAL)
            continue
        for user in range(NOBODY, len(gains) - 1):
            if product[user] < np.inf:
                gains[user] = width * math.log2(product[user]) - rate
            else:
                gains[user] = rates.replacement_rate(cell, subchannel, group, leaver, user) - rate
        forbid_joiners(cell, subchannel, group, seat, gains)


@inline
def forbid_joiners(
    cell: Cell, subchannel: int, group: np.ndarray, seat: int, per_user: np.ndarray
) -> None:
    """Write ILLEGAL for each user whom the subchannel's rules keep out of that seat."""
    for user in group:
        per_user[user] = ILLEGAL
    # LTE users come first, so one that is present has seat 0.
    if seat > 0 and group[0] < cell.n_lte:
        per_user[: cell.n_lte] = ILLEGAL
    if subchannel >= cell.n_licensed:
        for user in range(len(cell.may_use_unlicensed)):
            per_user[user] = per_user[user] if cell.may_use_unlicensed[user] else ILLEGAL


@routine
def _refresh_marginal_penalties(cell: Cell, state: State) -> None:
    for user in range(len(state.marginal_penalty_m)):
        state.marginal_penalty_m[user] = penalty.marginal_penalty_m(cell, state.n_unlicensed, user)
