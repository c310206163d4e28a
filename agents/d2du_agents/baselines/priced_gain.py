"""`priced-gain`: each turn, the action that belief propagation favours most.

It is the shipped agent's control: the same beliefs, weighed by fixed numbers and no network.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.baselines.once_a_turn import OnceATurnPolicy
from d2du_agents.method import Method
from d2du_agents.policy import EnvPolicy
from d2du_env import Instance, core
from d2du_env.core import DEFAULT_ROUNDS, MAX_ROUNDS, Cell, Messages, State, beliefs, turns
from d2du_env.support import episodes_of


class PricedGain(Method):
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    """The most turns that each user has. A policy has the environment's."""
    sweeps: Annotated[float, Field(ge=0.1, le=1000)] = beliefs.DEFAULT_SWEEPS
    """Updates of every bid and price in a round. An episode runs at least 12 rounds' worth."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        dimensions = core.dimensions_of(instance)
        cell, state = core.cell_of(instance), core.new_state(dimensions)
        turn = np.zeros(1, dtype=turns.TURN)[0]
        turn["rounds"], turn["ends_when_stable"] = self.rounds, True
        messages, gains = _new_messages(dimensions), np.empty(dimensions.n_actions)
        while not turn["done"]:  # Ctrl-C is heard between calls
            _play_round(cell, state, turn, messages, gains, self.sweeps)
        return state.allocation

    def policy(self, env: Any, seed: int) -> EnvPolicy:
        policy = _PricedPolicy(env, self.sweeps)
        self.check_rounds(policy)
        return policy


class _PricedPolicy(OnceATurnPolicy):
    def __init__(self, env: Any, sweeps: float) -> None:
        super().__init__(env)
        self._messages, self._sweeps = _new_messages(episodes_of(self.env).dimensions), sweeps

    def choose(self, *, afresh: bool) -> int:
        episodes = episodes_of(self.env)
        cell, state = core.one_cell(episodes.cells, 0), core.one_cell(episodes.states, 0)
        turn, gains = episodes.play.turn[0], episodes.play.exact_gain[0]
        return favoured_action(cell, state, turn, self._messages, gains, self._sweeps, afresh)


def _new_messages(dimensions: core.Dimensions) -> Messages:
    return core.one_cell(core.new_messages(dimensions, 1), 0)


@core.kernel
def _play_round(
    cell: Cell, state: State, turn: Any, messages: Messages, gains: np.ndarray, sweeps: float
) -> None:
    if turn.round == 0:
        turns.begin(cell, state, turn)
    for user in range(len(state.n_held)):
        turns.fill_gains(cell, state, turn, gains)
        afresh = turn.round == 0 and user == 0
        action = favoured_action(cell, state, turn, messages, gains, sweeps, afresh)
        turns.play(cell, state, turn, action)


@core.kernel
def favoured_action(
    cell: Cell,
    state: State,
    turn: Any,
    messages: Messages,
    gains: np.ndarray,
    sweeps: float,
    afresh: bool,
) -> int:
    """Bring the beliefs up to this turn, and return the action that they favour."""
    if afresh:
        beliefs.restart(cell, messages)
    beliefs.advance(cell, state, messages, turn, sweeps)
    core.fill_priced_gains(state, messages, turn, gains)
    return core.best_action(messages)
