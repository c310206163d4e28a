"""What the paper's algorithms share: the admission round, and what a seat is worth to a user."""

import numpy as np

from d2du_env import Instance, core
from d2du_env.core import ILLEGAL, NOBODY, NOTHING, Cell, Move, State, moves, penalty, rates, turns


def state_of(instance: Instance, allocation: np.ndarray | None = None) -> tuple[Cell, State]:
    """The compiled core's view of a feasible allocation, or of the empty one."""
    cell, state = core.cell_of(instance), core.new_state(core.dimensions_of(instance))
    if allocation is not None:
        state.allocation[:] = allocation
    moves.rebuild(cell, state)
    return cell, state


def admitted(instance: Instance, *, with_interference: bool = True) -> tuple[Cell, State]:
    """Play the admission round, in which each user takes its best licensed subchannel with room."""
    cell, state = state_of(instance)
    _admit(cell, state, with_interference)
    return cell, state


@core.kernel
def _admit(cell: Cell, state: State, with_interference: bool) -> None:
    for user in range(len(state.n_held)):
        best, best_rate = NOTHING, ILLEGAL
        for subchannel in range(cell.n_licensed):
            if turns.admission_gain(state, user, subchannel) == ILLEGAL:
                continue
            group = state.seats[subchannel][: state.load[subchannel] if with_interference else 0]
            rate = rates.link_rate(cell, subchannel, group, user, NOBODY)
            if rate > best_rate:
                best, best_rate = subchannel, rate
        if best != NOTHING:
            moves.apply_move(cell, state, Move(user, NOTHING, best, NOBODY))


@core.inline
def assignment_gain(cell: Cell, state: State, user: int, subchannel: int) -> float:
    """Return the change in the objective if the user took an empty seat there, or ILLEGAL."""
    if state.load[subchannel] == state.seats.shape[1]:
        return ILLEGAL
    return moves.move_gain(cell, state, Move(user, NOTHING, subchannel, NOBODY))


@core.inline
def assignment_utility(cell: Cell, state: State, user: int, subchannel: int) -> float:
    """Return the user's rate in an empty seat there, less λ × the penalty that it starts to pay."""
    utility = rate_in_place_of(cell, state, user, subchannel, NOBODY)
    if subchannel >= cell.n_licensed and state.n_unlicensed[user] == 0:
        own_m = penalty.own_penalty_m(cell, state.n_unlicensed, user, NOBODY)
        utility -= cell.wifi_sensitivity * own_m
    return utility


@core.inline
def rate_in_place_of(cell: Cell, state: State, user: int, subchannel: int, leaver: int) -> float:
    group = state.seats[subchannel][: state.load[subchannel]]
    return rates.link_rate(cell, subchannel, group, user, leaver)
