"""An action's priced gain: how far it moves the allocation towards the beliefs.

    priced gain = Σ worth of the links that it makes - Σ worth of those that it breaks
                  + a bonus for not passing
    worth       = bid - price + a weight × support

In the last rounds this fades into the immediate gain, so the episode ends near a local optimum.
"""

from typing import Any

import numpy as np

from d2du_env.allocation import turns
from d2du_env.allocation.state import ILLEGAL, NOBODY, TOLERANCE, State
from d2du_env.compiler import inline, kernel, routine
from d2du_env.shortlist.beliefs import progress, rounds_left
from d2du_env.shortlist.messages import Messages, belief

_SUPPORT_WORTH = 0.8  # bit/s/Hz
_MOVE_BONUS = 2.0  # bit/s/Hz at the start, and none at the end
_FADING_ROUNDS = 0.75
_SETTLING_ROUNDS = 1.0  # at the end, on immediate gain alone


@routine
def fill_priced_gains(state: State, messages: Messages, turn: Any, gains: np.ndarray) -> None:
    """Write `messages.priced_gain`. `gains` are those of `turns.fill_gains`."""
    user, n_users, priced = turn.user, len(state.n_held), messages.priced_gain
    (n_subchannels, n_seats), n_takes = state.seats.shape, state.seats.size + 1
    trust = min(1.0, max(0.0, (rounds_left(turn, n_users) - _SETTLING_ROUNDS) / _FADING_ROUNDS))
    move_bonus = _MOVE_BONUS * (1.0 - progress(turn, n_users))
    taking, giving = messages.taking, state.scratch[0, 0]  # by seat taken, and by partner
    for subchannel in range(n_subchannels):
        joining = _worth(messages, subchannel, user)
        for seat in range(n_seats):
            leaving = _worth(messages, subchannel, state.seats[subchannel, seat])
            taking[subchannel * n_seats + seat] = joining - leaving
    priced[(state.n_held[user] + 1) * n_takes :] = ILLEGAL
    for give in range(state.n_held[user] + 1):
        giving.fill(move_bonus)
        if give > 0:
            given = state.held[user, give - 1]
            leaving = _worth(messages, given, user)
            for partner in range(len(giving)):
                giving[partner] += _worth(messages, given, partner) - leaving
        row, row_gains = priced[give * n_takes :], gains[give * n_takes :]
        row[0] = giving[NOBODY]
        for seat in range(len(taking)):
            row[1 + seat] = taking[seat] + giving[state.seats.flat[seat]]
        for take in range(n_takes):
            blend = trust * row[take] + (1.0 - trust) * row_gains[take]
            row[take] = ILLEGAL if row_gains[take] == ILLEGAL else blend
    priced[turns.PASS] = gains[turns.PASS]


@kernel
def best_action(messages: Messages) -> int:
    """Return the action with the largest priced gain. A tie goes to the lowest number."""
    best, best_gain = turns.PASS, messages.priced_gain[turns.PASS] + TOLERANCE
    for action in range(1, len(messages.priced_gain)):
        if messages.priced_gain[action] > best_gain:
            best, best_gain = action, messages.priced_gain[action]
    return best


@inline
def _worth(messages: Messages, subchannel: int, user: int) -> float:
    return belief(messages, subchannel, user) + _SUPPORT_WORTH * messages.support[subchannel, user]
