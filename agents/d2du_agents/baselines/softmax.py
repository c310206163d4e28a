"""Methods that choose one action a turn, with probability ∝ exp(gain / temperature).

At temperature 0 that is the largest gain, and at infinity any legal action alike.
"""

import math
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.baselines.method import Method, solver_rng
from d2du_agents.policy import EnvPolicy
from d2du_env.allocation import turns
from d2du_env.allocation.compiler import inline, kernel
from d2du_env.allocation.state import ILLEGAL, TOLERANCE, Cell, State, cell_of, new_state
from d2du_env.envs.episodes import DEFAULT_ROUNDS, MAX_ROUNDS
from d2du_env.radio.instance import Instance, dimensions_of

_NEGLIGIBLE = -30.0  # log of a weight too small to be worth an exponential


class SoftmaxMethod(Method):
    """Subclasses give the temperatures."""

    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    """The most turns that each user has. A policy has the environment's."""

    @abstractmethod
    def temperatures(self, n_turns: int) -> np.ndarray:
        """One for each turn of a full episode, in bit/s/Hz."""

    def schedule(self, instance: Instance, seed: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """The temperature and the uniform draw of each turn, both [rounds, U]."""
        shape = (rounds, instance.n_users)
        temperatures = self.temperatures(math.prod(shape)).reshape(shape)
        return temperatures, solver_rng(instance, seed).random(shape)

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        dimensions = dimensions_of(instance)
        state, turn = new_state(dimensions), np.zeros(1, dtype=turns.TURN)[0]
        turn["rounds"], turn["ends_when_stable"] = self.rounds, True
        schedule = self.schedule(instance, seed, self.rounds)
        _play_episode(cell_of(instance), state, turn, schedule, np.empty(dimensions.n_actions))
        return state.allocation

    def policy(self, env: Any, seed: int) -> EnvPolicy:
        policy = SoftmaxPolicy(env, self, seed)
        self.check_rounds(policy)
        return policy


class SoftmaxPolicy(EnvPolicy):
    def __init__(self, env: Any, method: SoftmaxMethod, seed: int) -> None:
        super().__init__(env)
        self._method, self._seed = method, seed
        self._instance: Instance | None = None

    def act(self) -> int:
        instance, play = self.env.instance, self.env._episodes.play
        if instance is not self._instance:
            self._schedule = self._method.schedule(instance, self._seed, self.env.rounds)
            self._instance = instance
        turn = play.turn[0]
        if turn["done"]:
            return turns.PASS
        temperatures, draws = self._schedule
        now = turn["round"], turn["user"]
        return _choose(play.exact_gain[0], temperatures[now], draws[now])


@kernel
def _play_episode(
    cell: Cell, state: State, turn: Any, schedule: tuple[np.ndarray, np.ndarray], gains: np.ndarray
) -> None:
    temperatures, draws = schedule
    turns.begin(cell, state, turn)
    while not turn.done:
        turns.fill_gains(cell, state, turn, gains)
        now = turn.round, turn.user
        turns.play(cell, state, turn, _choose(gains, temperatures[now], draws[now]))


@kernel
def _choose(gains: np.ndarray, temperature: float, draw: float) -> int:
    best, best_gain = turns.PASS, gains[turns.PASS]
    for action, gain in enumerate(gains):
        if gain > best_gain + TOLERANCE:
            best, best_gain = action, gain
    if temperature == 0.0:
        return best
    total = 0.0
    for gain in gains:
        total += _weight(gain, best_gain, temperature)
    remaining = draw * total
    for action, gain in enumerate(gains):
        remaining -= _weight(gain, best_gain, temperature)
        if remaining < 0.0:
            return action
    return best  # rounding left a sliver of the total


@inline
def _weight(gain: float, best_gain: float, temperature: float) -> float:
    if gain == ILLEGAL:
        return 0.0
    log_weight = min(0.0, gain - best_gain) / temperature
    return math.exp(log_weight) if log_weight > _NEGLIGIBLE else 0.0
