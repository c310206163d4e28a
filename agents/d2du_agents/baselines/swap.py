"""`swap`: the paper's Algorithm 1, a many-to-many matching with externalities."""

import numpy as np

from d2du_agents.baselines import matching
from d2du_agents.baselines.stability import next_approved_swap
from d2du_agents.method import Method
from d2du_env import Instance, core
from d2du_env.core import NOBODY, NOTHING, TOLERANCE, Cell, Move, State, moves, turns


class Swap(Method):
    """Users take turns to propose and to swap, until a whole round changes nothing."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        cell, state = matching.admitted(instance)
        _match(cell, state)
        return state.allocation


@core.kernel
def _match(cell: Cell, state: State) -> None:
    """Every move raises the objective, so this ends."""
    changed = True
    while changed:
        changed = False
        for user in range(len(state.n_held)):
            subchannel = _favourite_approving(cell, state, user)
            if subchannel != NOTHING:
                moves.apply_move(cell, state, Move(user, NOTHING, subchannel, NOBODY))
                changed = True
            while True:
                action = next_approved_swap(cell, state, user, NOTHING)
                if action == turns.PASS:
                    break
                moves.apply_move(cell, state, turns.decode(state, user, action))
                changed = True


@core.inline
def _favourite_approving(cell: Cell, state: State, user: int) -> int:
    """The first subchannel on the user's current list that approves of it, or NOTHING."""
    favourite, best_utility = NOTHING, -TOLERANCE
    if state.n_held[user] < state.held.shape[1]:
        for subchannel in range(len(state.load)):
            if matching.assignment_gain(cell, state, user, subchannel) > TOLERANCE:
                utility = matching.assignment_utility(cell, state, user, subchannel)
                if utility > best_utility:
                    favourite, best_utility = subchannel, utility
    return favourite
