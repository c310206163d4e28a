"""Users taking turns: the actions open to the acting user, and what ends an episode.

action = give × (S × Vs + 1) + take, where give g is the user's g-th subchannel and
take 1 + k × Vs + s is seat s of subchannel k. Zero is nothing in both.
"""

from typing import Any

import numpy as np

from d2du_env.allocation import moves
from d2du_env.allocation.state import ILLEGAL, NOBODY, NOTHING, Cell, Move, State, seat_of
from d2du_env.compiler import inline, routine

PASS = 0

TURN = np.dtype(
    [
        ("rounds", np.int64),  # the most that the episode may have
        ("ends_when_stable", bool),
        ("admitting", bool),  # true during the admission round
        ("changed", bool),  # whether anything has changed in this round
        ("done", bool),
        ("round", np.int64),
        ("user", np.int64),
        ("last_move", np.int64, 4),  # the fields of a Move
    ],
    align=True,
)


@routine
def begin(cell: Cell, state: State, turn: Any) -> None:
    """Start from `state.allocation`. An empty one begins with admission, and any other does not."""
    moves.rebuild(cell, state)
    turn.admitting = state.load.sum() == 0
    turn.changed = turn.done = False
    turn.round = turn.user = 0
    turn.last_move.fill(NOTHING)


@routine
def play(cell: Cell, state: State, turn: Any, action: int) -> None:
    """Carry out a legal action and hand the turn on."""
    move = decode(state, turn.user, action)
    for field, value in enumerate(move):
        turn.last_move[field] = value
    if action != PASS:
        moves.apply_move(cell, state, move)
        turn.changed = True
    turn.user += 1
    if turn.user == len(state.n_held):
        turn.round += 1
        turn.done = turn.round == turn.rounds or (turn.ends_when_stable and not turn.changed)
        turn.user = 0
        turn.admitting = turn.changed = False


@inline
def decode(state: State, user: int, action: int) -> Move:
    """Return the move that an action's number means for this user."""
    give, take = divmod(action, state.seats.size + 1)
    given = NOTHING if give == 0 else state.held[user, give - 1]
    if take == 0:
        return Move(user, given, NOTHING, NOBODY)
    subchannel, seat = divmod(take - 1, state.seats.shape[1])
    return Move(user, given, subchannel, state.seats[subchannel, seat])


@routine
def fill_gains(cell: Cell, state: State, turn: Any, gains: np.ndarray) -> None:
    """Write each action's change in the objective into `gains`, or ILLEGAL if it is not legal."""
    if turn.done:
        gains.fill(ILLEGAL)
        gains[PASS] = 0.0
    elif turn.admitting:
        _fill_admission_gains(cell, state, turn.user, gains)
    else:
        _fill_move_gains(cell, state, turn.user, gains)


@inline
def admission_gain(state: State, user: int, subchannel: int) -> float:
    """Return the gain from taking the first empty seat of a licensed subchannel, or ILLEGAL."""
    seat = state.load[subchannel]
    return state.seat_gain[subchannel, seat, user] if seat < state.seats.shape[1] else ILLEGAL


@inline
def kind_quota(cell: Cell, state: State, user: int) -> tuple[int, int, int]:
    """Return the index range of the users of this one's kind, and how many must be served."""
    lte_quota = min(cell.n_lte, cell.n_licensed)
    if user < cell.n_lte:
        return 0, cell.n_lte, lte_quota
    first, end = cell.n_lte, len(state.n_held)
    return first, end, min(end - first, cell.n_licensed * state.seats.shape[1] - lte_quota)


@inline
def may_stay_silent(cell: Cell, state: State, user: int) -> bool:
    """Return whether the users after this one can still make up the number that must be served."""
    first, end, quota = kind_quota(cell, state, user)
    return state.n_held[first:user].sum() + (end - user - 1) >= quota


@inline
def _fill_admission_gains(cell: Cell, state: State, user: int, gains: np.ndarray) -> None:
    gains.fill(ILLEGAL)
    if may_stay_silent(cell, state, user):
        gains[PASS] = 0.0
    n_seats = state.seats.shape[1]
    for subchannel in range(cell.n_licensed):
        seat = min(state.load[subchannel], n_seats - 1)
        gains[1 + subchannel * n_seats + seat] = admission_gain(state, user, subchannel)


@inline
def _fill_move_gains(cell: Cell, state: State, user: int, gains: np.ndarray) -> None:
    """`moves.move_gain` for every action, with each of its three parts computed once."""
    n_takes = state.seats.size + 1
    gains[(state.n_held[user] + 1) * n_takes :] = ILLEGAL
    holding_gains, no_gains = state.scratch[0, :2], state.scratch[1, 0]
    no_gains.fill(0.0)
    last_band = -2
    for give in range(state.n_held[user], -1, -1):
        given = NOTHING if give == 0 else state.held[user, give - 1]
        band = NOTHING if give == 0 else int(given >= cell.n_licensed)
        if band != last_band:
            _fill_holding_gains(cell, state, user, given, holding_gains)
            last_band = band
        row = gains[give * n_takes : (give + 1) * n_takes]
        if give == 0:
            row[0], partner_gains = 0.0, no_gains
        else:
            row[0] = moves.move_gain(cell, state, Move(user, given, NOTHING, NOBODY))
            partner_gains = state.seat_gain[given, seat_of(state, given, user)]
        _fill_takes(cell, state, user, partner_gains, holding_gains, row[1:])


@inline
def _fill_holding_gains(
    cell: Cell, state: State, user: int, given: int, holding_gains: np.ndarray
) -> None:
    """[band taken, partner]. Within a band it does not matter which subchannel is taken."""
    for band in range(2):
        taken = band * cell.n_licensed
        more_held, more_unlicensed = moves.holding_change(cell, Move(user, given, taken, NOBODY))
        if not moves.may_hold(state, user, more_held, more_unlicensed):
            holding_gains[band].fill(ILLEGAL)
        elif more_held == 0 and more_unlicensed == 0:
            holding_gains[band].fill(0.0)
        else:
            for partner in range(NOBODY, len(state.n_held)):
                move = Move(user, given, taken, partner)
                holding_gains[band, partner] = moves.holding_gain(cell, state, move)


@inline
def _fill_takes(
    cell: Cell,
    state: State,
    user: int,
    partner_gains: np.ndarray,
    holding_gains: np.ndarray,
    row: np.ndarray,
) -> None:
    n_seats = state.seats.shape[1]
    for subchannel in range(len(state.seats)):
        band = int(subchannel >= cell.n_licensed)
        for seat in range(n_seats):
            take, partner = subchannel * n_seats + seat, state.seats[subchannel, seat]
            take_gain = state.seat_gain[subchannel, seat, user]
            row[take] = take_gain + partner_gains[partner] + holding_gains[band, partner]
