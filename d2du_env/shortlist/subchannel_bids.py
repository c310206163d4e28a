"""A subchannel's side of belief propagation.

A group's profit is its rate less its users' prices. There are too many groups to weigh them all,
so a subchannel remembers some, in slots: for each user the most profitable group seen with that
user, then the best group without each of its members, and last its present occupants. Each update
explores the single replacements in one of them.
"""

import numpy as np

from d2du_env.allocation import moves, rates
from d2du_env.allocation.state import ILLEGAL, NOBODY, Cell, State
from d2du_env.compiler import inline
from d2du_env.shortlist.arithmetic import fast_log2, larger
from d2du_env.shortlist.messages import Messages

_BID_STEP = 0.88  # the share of the way to its new value that a bid moves
_HANDICAP = 13.5  # bit/s/Hz, for a group that has just been explored
_HANDICAP_LOSS = 0.03  # the share of it that wears off in an update
_SAME = 1e-6  # profits this close are those of one group


@inline
def update_bids(cell: Cell, state: State, messages: Messages, subchannel: int) -> None:
    """Improve the groups that a subchannel remembers, and update its bid for each user."""
    _remember_occupants(state, messages, subchannel)
    _fill_profits(messages, subchannel)
    _explore(cell, state, messages, subchannel)
    profit, n_users = messages.profit, len(messages.enters)
    best = _largest(profit)
    best_profit = max(0.0, profit[best])  # an empty subchannel makes 0
    messages.best_profit[subchannel] = best_profit
    messages.best_rate[subchannel] = messages.group_rate[subchannel, best] * (best_profit > 0.0)
    margin = state.scratch[0, 0]  # the best profit with each user, less the best without
    for user in range(n_users):
        margin[user] = profit[user] - best_profit
    _fill_member_margins(messages.groups[subchannel], profit, best, margin)
    bid, price, least = messages.bid[subchannel], messages.price[subchannel], -messages.status.limit
    for user in range(n_users):
        bid[user] += _BID_STEP * (larger(least, margin[user] + price[user]) - bid[user])


@inline
def _largest(values: np.ndarray) -> int:
    best, best_value = 0, ILLEGAL
    for place in range(len(values)):
        if values[place] > best_value:
            best, best_value = place, values[place]
    return best


@inline
def _fill_member_margins(
    groups: np.ndarray, profit: np.ndarray, best: int, margin: np.ndarray
) -> None:
    """For each member of the best group, its lead over the best group without that member."""
    n_seats, widest = len(groups), profit[best]
    for seat in range(n_seats):
        margin[groups[seat, best]] = widest
    margin[NOBODY] = 0.0
    for slot in range(len(profit)):
        lead = profit[best] - profit[slot]
        if (lead < widest) & (lead > _SAME):
            widest = 0.0
            for seat in range(n_seats):
                member, is_in_slot = groups[seat, best], False
                for other_seat in range(n_seats):
                    is_in_slot |= groups[other_seat, slot] == member
                margin[member] = min(margin[member], lead + profit[best] * is_in_slot)
                widest = larger(widest, margin[member])


@inline
def _remember_occupants(state: State, messages: Messages, subchannel: int) -> None:
    rate = 0.0
    for seat in range(len(messages.base)):
        rate += state.link_rate[subchannel, seat]
        messages.base[seat] = state.seats[subchannel, seat]
    if rate != messages.group_rate[subchannel, -1]:
        _remember(messages, subchannel, -1, (0, messages.base[0]), rate)


@inline
def _fill_profits(messages: Messages, subchannel: int) -> None:
    profit, price = messages.profit, messages.price[subchannel]
    for slot in range(len(profit)):
        profit[slot] = messages.group_rate[subchannel, slot]
    for users in messages.groups[subchannel]:
        for slot in range(len(profit)):
            profit[slot] -= price[users[slot]]


@inline
def _explore(cell: Cell, state: State, messages: Messages, subchannel: int) -> None:
    """Weigh every single replacement in a promising group, and remember those that do better."""
    profit, price, base = messages.profit, messages.price[subchannel], messages.base
    n_users, width = len(messages.enters), cell.width[subchannel]
    load, is_best = _choose_base(cell, messages, subchannel)
    group, table = base[:load], state.scratch[0, : len(base)]
    rates.replacement_products(cell, subchannel, group, table, state.scratch[1])
    paid = 0.0
    for seat in range(load):
        paid += price[base[seat]]
    for seat in range(min(load + 1, len(base))):
        rate, others_paid = table[seat], paid - price[base[seat]]
        for user in range(n_users):
            rate[user] = width * fast_log2(rate[user])
        rate[NOBODY] = width * fast_log2(rate[NOBODY])
        moves.forbid_joiners(cell, subchannel, group, seat, rate)
        best, best_profit = NOBODY, rate[NOBODY] - others_paid
        if is_best and seat < load:
            _remember(messages, subchannel, n_users + seat, (seat, NOBODY), rate[NOBODY])
            profit[n_users + seat] = best_profit
        for user in range(n_users):
            own = rate[user] - price[user] - others_paid
            if own > profit[user] + _SAME:
                _remember(messages, subchannel, user, (seat, user), rate[user])
                profit[user] = own
            if own > best_profit:
                best, best_profit = user, own
        for place in range(load):
            stayer = base[place]
            if (place != seat) & (best_profit > profit[stayer] + _SAME):
                _remember(messages, subchannel, stayer, (seat, best), rate[best])
                profit[stayer] = best_profit


@inline
def _choose_base(cell: Cell, messages: Messages, subchannel: int) -> tuple[int, bool]:
    """Put the most promising group in `base`. Returns its size, and whether it is the best."""
    profit, handicap, base = messages.profit, messages.handicap[subchannel], messages.base
    chosen, promise, best_profit = 0, ILLEGAL, ILLEGAL
    for slot in range(len(profit)):
        best_profit = larger(best_profit, profit[slot])
        if profit[slot] - handicap[slot] > promise:
            chosen, promise = slot, profit[slot] - handicap[slot]
    chosen_profit, kept, added = profit[chosen], 1.0 - _HANDICAP_LOSS, _HANDICAP
    for slot in range(len(profit)):
        is_chosen = abs(profit[slot] - chosen_profit) < _SAME
        handicap[slot] = kept * handicap[slot] + (added if is_chosen else 0.0)
    base.fill(NOBODY)
    load = 0
    for seat in range(len(base)):
        user = messages.groups[subchannel, seat, chosen]
        if user < len(messages.enters):
            base[load] = user
            if user < cell.n_lte:  # an LTE user has seat 0
                base[0], base[load] = user, base[0]
            load += 1
    return load, chosen_profit > best_profit - 1e-3


@inline
def _remember(
    messages: Messages, subchannel: int, slot: int, change: tuple[int, int], rate: float
) -> None:
    """Store `base` in a slot, with `change`: a seat and who takes it."""
    for seat in range(len(messages.base)):
        user = change[1] if seat == change[0] else messages.base[seat]
        messages.groups[subchannel, seat, slot] = len(messages.enters) if user == NOBODY else user
    messages.group_rate[subchannel, slot], messages.handicap[subchannel, slot] = rate, 0.0
