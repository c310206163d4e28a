"""Playing a finished allocation through the environment's actions.

Each turn takes the legal action that most reduces the distance to the plan: the links that
differ, plus the users that are served in only one of the two. From any feasible allocation some
user can reduce it, so no round passes unchanged before the plan is reached:

- a wrong link can be released, unless it is its user's only licensed one;
- then the user can move or swap to a planned licensed subchannel or, if the plan does not serve
  it, a user that the plan serves can take its seat over;
- once no link is wrong, every missing link has an empty seat.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from d2du_agents.policy import EnvPolicy
from d2du_env import Instance, core
from d2du_env.core import NOBODY, NOTHING, Move, State, inline, kernel, one_cell, turns
from d2du_env.support import episodes_of


class PlannerPolicy(EnvPolicy):
    """Solves each new cell once, then steers the environment to that allocation."""

    def __init__(self, env: Any, solve: Callable[[Instance, int], np.ndarray], seed: int) -> None:
        super().__init__(env)
        self._solve, self._seed = solve, seed
        self._instance: Instance | None = None

    def act(self) -> int:
        instance, episodes = self.env.instance, episodes_of(self.env)
        if instance is not self._instance:
            plan = self._solve(instance, self._seed)
            self._plan = core.feasible_allocation(instance, plan, "the method's allocation")
            self._served = self._plan.sum(axis=1) > 0
            self._instance = instance
        turn = episodes.play.turn[0]
        action, change = _closest_action(
            episodes.states, episodes.play.exact_gain[0], turn["user"], self._plan, self._served
        )
        is_last_turn = (turn["round"] + 1, turn["user"] + 1) == (turn["rounds"], instance.n_users)
        if is_last_turn and self._distance() + change > 0:
            warnings.warn(
                f"rounds = {turn['rounds']} is too few for the policy to reach the allocation "
                "that it planned; make the environment with more rounds",
                stacklevel=3,
            )
        return action

    def _distance(self) -> int:
        allocation = self.env.allocation
        wrong_links = np.count_nonzero(allocation != self._plan)
        return int(wrong_links + np.count_nonzero(allocation.any(axis=1) != self._served))


@kernel
def _closest_action(
    states: State, gains: np.ndarray, user: int, plan: np.ndarray, served: np.ndarray
) -> tuple[int, int]:
    """The action and its change in the distance. Of equally close ones, the one that gains most."""
    state = one_cell(states, 0)
    best, best_change = -1, 0
    for action in range(len(gains)):
        if not np.isfinite(gains[action]):
            continue
        move = turns.decode(state, user, action)
        change = _distance_change(state, move, plan, served)
        if best < 0 or change < best_change:
            best, best_change = action, change
        elif change == best_change and best != turns.PASS and gains[action] > gains[best]:
            best = action
    return best, best_change


@inline
def _distance_change(state: State, move: Move, plan: np.ndarray, served: np.ndarray) -> int:
    change = 0
    for user, lost, won in (
        (move.user, move.give, move.take),
        (move.partner, move.take, move.give),
    ):
        if user == NOBODY:
            continue
        n_held = state.n_held[user]
        if lost != NOTHING:
            change += 1 if plan[user, lost] else -1
            n_held -= 1
        if won != NOTHING:
            change += -1 if plan[user, won] else 1
            n_held += 1
        if (n_held > 0) != (state.n_held[user] > 0):
            change += -1 if (n_held > 0) == served[user] else 1
    return change
