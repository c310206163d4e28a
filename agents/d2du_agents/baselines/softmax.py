"""Methods that choose one action a turn, with probability ∝ exp(gain / temperature).

At temperature 0 that is the largest gain, and at infinity any legal action alike.
"""

import math
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.method import Method, solver_rng
from d2du_agents.policy import EnvPolicy
from d2du_env import Instance, core
from d2du_env.core import DEFAULT_ROUNDS, MAX_ROUNDS, TOLERANCE, Cell, State, turns
from d2du_env.support import episodes_of

_TURN_SETTINGS = np.dtype(
    [
        ("temperature", np.float64),  # bit/s/Hz
        ("pass_cost", np.float64),  # passing counts as a loss of this much
        ("draw", np.float64),  # uniform in [0, 1)
    ]
)

_NEGLIGIBLE = -30.0  # log of a weight too small to be worth an exponential


class SoftmaxMethod(Method):
    """Subclasses say how noisy each turn is."""

    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    """The most turns that each user has. A policy has the environment's."""

    @abstractmethod
    def set_noise(self, schedule: np.ndarray) -> None:
        """Write each turn's temperature and pass cost. All start at 0."""

    def schedule(self, instance: Instance, seed: int, rounds: int) -> np.ndarray:
        """[rounds, U] of _TURN_SETTINGS."""
        schedule = np.zeros(rounds * instance.n_users, dtype=_TURN_SETTINGS)
        schedule["draw"] = solver_rng(instance, seed).random(len(schedule))
        self.set_noise(schedule)
        return schedule.reshape(rounds, instance.n_users)

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        dimensions = core.dimensions_of(instance)
        state, turn = core.new_state(dimensions), np.zeros(1, dtype=turns.TURN)[0]
        turn["rounds"], turn["ends_when_stable"] = self.rounds, True
        schedule = self.schedule(instance, seed, self.rounds)
        _play_episode(core.cell_of(instance), state, turn, schedule, np.empty(dimensions.n_actions))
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
        instance, play = self.env.instance, episodes_of(self.env).play
        if instance is not self._instance:
            self._schedule = self._method.schedule(instance, self._seed, self.env.rounds)
            self._instance = instance
        turn = play.turn[0]
        if turn["done"]:
            return turns.PASS
        return _choose(play.exact_gain[0], self._schedule[turn["round"], turn["user"]])


@core.kernel
def _play_episode(
    cell: Cell, state: State, turn: Any, schedule: np.ndarray, gains: np.ndarray
) -> None:
    turns.begin(cell, state, turn)
    while not turn.done:
        turns.fill_gains(cell, state, turn, gains)
        turns.play(cell, state, turn, _choose(gains, schedule[turn.round, turn.user]))


@core.kernel
def _choose(gains: np.ndarray, settings: Any) -> int:
    pass_gain = gains[turns.PASS] - settings.pass_cost
    best, best_gain = turns.PASS, pass_gain
    for action in range(1, len(gains)):
        if gains[action] > best_gain + TOLERANCE:
            best, best_gain = action, gains[action]
    if settings.temperature == 0.0:
        return best
    total = weight_so_far = 0.0
    for action, gain in enumerate(gains):
        total += _weight(gain if action else pass_gain, best_gain, settings.temperature)
    for action, gain in enumerate(gains):
        weight_so_far += _weight(gain if action else pass_gain, best_gain, settings.temperature)
        if weight_so_far > settings.draw * total:
            return action
    return best  # the temperature is below rounding error


@core.inline
def _weight(gain: float, best_gain: float, temperature: float) -> float:
    counts = gain > best_gain + _NEGLIGIBLE * temperature  # never true of ILLEGAL
    return math.exp(min(0.0, gain - best_gain) / temperature) if counts else 0.0
