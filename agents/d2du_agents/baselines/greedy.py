"""`greedy`: the paper's benchmark with static preference lists."""

import numpy as np

from d2du_agents.baselines import matching
from d2du_agents.method import Method
from d2du_env import Instance, core
from d2du_env.core import ILLEGAL, NOBODY, NOTHING, Cell, Move, State, moves


class Greedy(Method):
    """Each user ranks the subchannels once, as if alone, and takes those that raise its utility."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        cell, state = matching.admitted(instance, with_interference=False)
        rate_alone = cell.width * np.log2(1.0 + cell.signal_mw / cell.floor_mw).T
        # What a user holds or may not use is off its list, and so costs it no turn.
        rate_alone[state.allocation] = ILLEGAL
        rate_alone[~instance.may_use_unlicensed, instance.n_licensed :] = ILLEGAL
        preferences = np.argsort(-rate_alone, axis=1, kind="stable")
        _propose_in_rounds(cell, state, np.ascontiguousarray(preferences.T))
        return state.allocation


@core.kernel
def _propose_in_rounds(cell: Cell, state: State, proposals: np.ndarray) -> None:
    """proposals[round, user] is a subchannel."""
    for round_proposals in proposals:
        for user, subchannel in enumerate(round_proposals):
            if (
                matching.assignment_gain(cell, state, user, subchannel) != ILLEGAL
                and matching.assignment_utility(cell, state, user, subchannel) > 0.0
            ):
                moves.apply_move(cell, state, Move(user, NOTHING, subchannel, NOBODY))
