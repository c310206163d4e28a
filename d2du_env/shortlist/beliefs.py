"""Belief propagation beside an episode. `messages.py` says what is passed.

A sweep updates every subchannel and user once, and each turn runs its share of a round's sweeps.
A short episode counts as the last rounds of a usual one, so it runs the rest before its first turn.
Links that are held get a bonus, which grows until the beliefs settle.
"""

from typing import Any

from d2du_env.allocation.state import Cell, State
from d2du_env.compiler import inline, routine
from d2du_env.shortlist.arithmetic import fast_log2
from d2du_env.shortlist.messages import Messages, belief
from d2du_env.shortlist.subchannel_bids import update_bids
from d2du_env.shortlist.user_prices import update_prices

DEFAULT_SWEEPS = 8.0  # in a round
_USUAL_ROUNDS = 12
_HEAD_START = 0.05  # the share of the sweeps that comes before the first turn
_FIRST_PRICE = 0.55  # as a share of the mean rate of a link alone
_SUPPORT_STEP = 0.3
_HELD_BONUS = 1.7  # bit/s/Hz, at the end
_HELD_POWER = 7.0  # it grows as this power of the time
_TIE_BONUS = 0.35  # bit/s/Hz, from the start: beliefs never settle among alike subchannels
_ALIKE_SPREAD = 0.5  # bit/s/Hz; subchannels whose rates differ less are alike
_FORBIDDEN = -1e12  # the rate of a link that the rules forbid


@routine
def restart(cell: Cell, messages: Messages) -> None:
    """Reset the messages, so that each subchannel knows only the groups of a single user."""
    n_subchannels, n_users = cell.signal_mw.shape
    messages.groups.fill(n_users)
    for table in (messages.group_rate, messages.handicap, messages.support):
        table.fill(0.0)
    messages.entry_gain.fill(0.0)
    messages.enters.fill(0)
    alone, highest = messages.group_rate, 1.0
    for subchannel in range(n_subchannels):
        for user in range(n_users):
            snr = cell.signal_mw[subchannel, user] / cell.floor_mw[subchannel, user]
            is_open = subchannel < cell.n_licensed or cell.may_use_unlicensed[user]
            rate = cell.width[subchannel] * fast_log2(1.0 + snr) if is_open else _FORBIDDEN
            messages.groups[subchannel, 0, user], alone[subchannel, user] = user, rate
            highest = max(highest, rate)
    messages.status.n_updates, messages.status.limit = 0, 2.5 * highest
    first_price = _FIRST_PRICE * alone[: cell.n_licensed, :n_users].mean()
    spread = 0.0
    for user in range(n_users):
        typical = alone[: cell.n_licensed, user].mean()
        for subchannel in range(n_subchannels):
            bid = first_price + alone[subchannel, user] - typical
            messages.price[subchannel, user] = first_price
            messages.bid[subchannel, user] = max(-messages.status.limit, bid)
            spread += abs(alone[subchannel, user] - typical) * (subchannel < cell.n_licensed)
    messages.status.likeness = max(0.0, 1.0 - spread / (n_users * cell.n_licensed * _ALIKE_SPREAD))


@routine
def advance(cell: Cell, state: State, messages: Messages, turn: Any, sweeps: float) -> None:
    """Run the updates that are due by this turn, at `sweeps` a round."""
    n_subchannels, n_users = cell.signal_mw.shape
    n_in_all = sweeps * n_users * max(turn.rounds, _USUAL_ROUNDS)
    n_due = int(n_in_all * (_HEAD_START + (1.0 - _HEAD_START) * progress(turn, n_users)))
    for update in range(messages.status.n_updates, n_due):
        user = update % n_users
        first, end = user * n_subchannels // n_users, (user + 1) * n_subchannels // n_users
        for subchannel in range(first, end):
            update_bids(cell, state, messages, subchannel)
        bonus = _HELD_BONUS * (update / n_in_all) ** _HELD_POWER
        update_prices(cell, state, messages, user, bonus + _TIE_BONUS * messages.status.likeness)
        support = messages.support[:, user]
        for subchannel in range(n_subchannels):
            is_believed = belief(messages, subchannel, user) > 0.0
            support[subchannel] += _SUPPORT_STEP * (is_believed - support[subchannel])
    messages.status.n_updates = n_due


@inline
def rounds_left(turn: Any, n_users: int) -> float:
    return turn.rounds - turn.round - turn.user / n_users


@inline
def progress(turn: Any, n_users: int) -> float:
    """Return a number that rises to 1 at the episode's end. It starts at 0 unless that is short."""
    return 1.0 - rounds_left(turn, n_users) / max(turn.rounds, _USUAL_ROUNDS)
