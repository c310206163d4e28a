"""`search`: one fixed action for each pair, by coordinate ascent on simulated copies of a drop."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.multi_agent.method import MultiAgentMethod, Rule
from d2du_env.coexistence.core import Rehearsal


class Search(MultiAgentMethod):
    """A central yardstick that no real network could run. It is no upper bound."""

    passes: Annotated[int, Field(ge=1, le=100)] = 4
    """Passes over the pairs at most. It stops once a pass changes nothing."""
    frames: Annotated[int, Field(ge=1, le=10_000)] = 100
    """Steps that each copy plays at most."""
    foresight: bool = True
    """Copies meet the episode's own fading, arrival times and backoffs, or else new draws."""

    def rule_for(self, env: Any, seed: int) -> Rule:
        rng = np.random.default_rng(seed)
        planned: dict[str, Any] = {}

        def choose(observations: np.ndarray) -> np.ndarray:
            if planned.get("episode") is not env.episode:
                planned.update(episode=env.episode, actions=self._plan(env.episode, rng))
            return planned["actions"].copy()

        return choose

    def _plan(self, episode: Any, rng: np.random.Generator) -> np.ndarray:
        hall = episode.hall
        n_steps = min(self.frames, hall.frames - episode.n_played)
        rehearsal = Rehearsal(episode, n_steps, None if self.foresight else rng)
        actions = hall.action(hall.home_channels())
        for _ in range(self.passes):
            before = actions.copy()
            for pair in range(hall.n_d2d):
                actions[pair] = np.argmax(_gains(rehearsal, hall, actions, pair))
            if np.array_equal(actions, before):
                break
        return actions


def _gains(rehearsal: Rehearsal, hall: Any, actions: np.ndarray, pair: int) -> list[float]:
    """What each of a pair's actions adds to the reward over its silence, given the others'."""
    trial = actions.copy()
    trial[pair] = 0
    without = [rehearsal.reward_on(channel, trial) for channel in range(1 + hall.n_channels)]
    gains = [0.0]
    for action in range(1, hall.n_actions):
        trial[pair], channel = action, rehearsal.channel_of(action)
        gains.append(rehearsal.reward_on(channel, trial) - without[channel])
    return gains
