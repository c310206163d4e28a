"""A user's side of belief propagation.

A user takes its highest bids, within its limit, with at least one licensed subchannel, and pays
the penalty once if any is unlicensed. So the price of a first unlicensed link allows for what
the next ones will repay.
"""

import numpy as np

from d2du_env.allocation import penalty, turns
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, State
from d2du_env.compiler import inline, routine
from d2du_env.shortlist.arithmetic import larger
from d2du_env.shortlist.messages import Messages
from d2du_env.shortlist.prices import LICENSED, UNLICENSED

_PRICE_STEP = 0.6  # the share of the way to its new value that a price moves
# In a cell that cannot serve everyone, these keep about the required number served.
_D2D_SILENCE_COST = 3.5  # bit/s/Hz
_LTE_SILENCE_COST = 0.3  # as a share of the limit on bids
_MAX_COMPANIONS = 4  # the nearest neighbours that a user considers entering the band with


@inline
def update_prices(cell: Cell, state: State, messages: Messages, user: int, bonus: float) -> None:
    """Update the user's price for each subchannel, adding `bonus` to the bids of those it holds."""
    spans = (0, cell.n_licensed), (cell.n_licensed, len(state.load))
    held, limit = state.allocation[user], messages.status.limit
    for subchannel in range(len(held)):
        messages.bonus[subchannel] = bonus * held[subchannel]
    for band in range(2):
        _fill_top_bids(messages, user, band, spans[band])
    cost = _entry_cost(cell, messages.enters, messages.entry_gain, user)
    first, end, quota = turns.kind_quota(cell, state, user)
    silence_cost = limit
    if quota < end - first:
        silence_cost = _LTE_SILENCE_COST * limit if user < cell.n_lte else _D2D_SILENCE_COST
    price = messages.price[:, user]
    for band in range(2):
        _fill_rest(messages, band, cost, silence_cost)
        top = messages.top_subchannel[band]
        usual = _price(messages, band, len(top) - 1)  # of any subchannel that it would not take
        for subchannel in range(*spans[band]):
            target = usual - messages.bonus[subchannel]
            price[subchannel] += _PRICE_STEP * (target - price[subchannel])
        for rank in range(len(top) - 1):
            if top[rank] != NOTHING:
                price[top[rank]] += _PRICE_STEP * (_price(messages, band, rank) - usual)
    offered, surplus = 0.0, ILLEGAL
    for count in range(1, len(messages.rest)):
        offered += messages.top_bid[UNLICENSED, count - 1]
        surplus = larger(surplus, offered + messages.rest[count] - messages.rest[0])
    messages.entry_gain[user] = larger(surplus + cost, -limit)
    messages.enters[user] = surplus > 0.0


@inline
def _fill_top_bids(messages: Messages, user: int, band: int, span: tuple[int, int]) -> None:
    """The band's highest bids for the user, in falling order."""
    top_bid, top = messages.top_bid[band], messages.top_subchannel[band]
    top_bid.fill(-2 * messages.status.limit)
    top.fill(NOTHING)
    for subchannel in range(*span):
        bid, place = messages.bid[subchannel, user] + messages.bonus[subchannel], len(top) - 1
        if bid > top_bid[place]:
            while place > 0 and top_bid[place - 1] < bid:
                top_bid[place], top[place] = top_bid[place - 1], top[place - 1]
                place -= 1
            top_bid[place], top[place] = bid, subchannel


@inline
def _fill_rest(messages: Messages, band: int, entry_cost: float, silence_cost: float) -> None:
    """rest[n]: the other band's best bids, less any entry cost, beside n links in this band."""
    rest, total = messages.rest, 0.0
    best = 0.0 if band == LICENSED else ILLEGAL
    for room in range(len(rest)):
        count = len(rest) - 1 - room
        rest[count] = best - entry_cost * (band == UNLICENSED and count > 0)
        total += messages.top_bid[1 - band, room]
        best = larger(best, total - entry_cost * (band == LICENSED))
    rest[0] = -silence_cost if band == LICENSED else larger(rest[0], -silence_cost)


@inline
def _price(messages: Messages, band: int, rank: int) -> float:
    """The user's best total without the subchannel of this rank, less its best beside it."""
    rest, total = messages.rest, 0.0
    beside, without = ILLEGAL, rest[0]
    for count in range(1, len(rest)):
        beside = larger(beside, total + rest[count])
        total += messages.top_bid[band, count - 1 + (count > rank)]
        without = larger(without, total + rest[count])
    return min(2 * messages.status.limit, without - beside)


@routine
def _entry_cost(cell: Cell, enters: np.ndarray, entry_gain: np.ndarray, user: int) -> float:
    """λ × the user's marginal penalty, where one neighbour may enter or leave along with it."""
    sensitivity = cell.wifi_sensitivity
    outside, inside = 0.0, -sensitivity * penalty.marginal_penalty_m(cell, enters, user)
    for other in cell.neighbours[user][:_MAX_COMPANIONS]:
        if other == NOBODY:
            break
        other_m = penalty.marginal_penalty_m(cell, enters, other, user if enters[user] else NOBODY)
        surplus = entry_gain[other] - sensitivity * other_m
        switch_gain = -surplus if enters[other] else surplus
        own_m = penalty.marginal_penalty_m(cell, enters, user, other)
        outside, inside = max(outside, switch_gain), max(inside, switch_gain - sensitivity * own_m)
    return outside - inside
