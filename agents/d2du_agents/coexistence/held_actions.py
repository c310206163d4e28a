"""What a pair is paid in training: its own contribution to the team's reward.

The team's reward moves with all the pairs and with the reference, and so says little about one
action. The simulator replays each pair's channel without it, and the difference is its own doing.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from d2du_agents.coexistence.recipe import CoexistenceRecipe
from d2du_env.coexistence.core import STEP_US, Counterfactual


class HeldActions:
    """An environment in which each step holds the actions for `hold_frames`.

    With `signal="reward"`, each pair is paid the mean of the environment's reward over them.
    """

    def __init__(self, env: Any, recipe: CoexistenceRecipe) -> None:
        self._env, self._recipe = env, recipe

    def __getattr__(self, name: str) -> Any:
        return getattr(self._env, name)

    def step(self, actions: np.ndarray) -> Any:
        env, episode, paid = self._env, self._env.episode, []
        n_frames = min(self._recipe.hold_frames, episode.hall.frames - episode.n_played)
        is_marginal = self._recipe.signal == "contribution"
        without = Counterfactual(episode, actions, n_frames) if is_marginal else None
        for _ in range(n_frames):
            stepped = env.step(actions)
            paid.append(env.user_rewards)
        if without is None:
            self.user_rewards = np.mean(paid, axis=0)
        else:
            self.user_rewards = self._contributions(without.marginal_mbps(), n_frames)
        return stepped

    def _contributions(self, marginal_mbps: np.ndarray, n_frames: int) -> np.ndarray:
        """[pairs]: each one's [pairs, owners] deliveries, at what they are likely to be worth."""
        recipe, episode = self._recipe, self._env.episode
        hall, added_bits = episode.hall, marginal_mbps * n_frames * STEP_US
        # Halfway between the buffers with the pair and without it.
        fill = episode.buffer_fill() + added_bits / (2 * 8 * hall.buffer_bytes)
        urgency = (fill / recipe.worthy_fill).clip(0, 1)
        worth = recipe.empty_buffer_worth + (1 - recipe.empty_buffer_worth) * urgency
        falls_short = expit(episode.behind_mbps() / recipe.shortfall_softness_mbps)
        price = recipe.harm_weight * hall.wifi_sensitivity * falls_short
        worth[:, hall.n_d2d + hall.n_lte :] *= price
        return (worth * marginal_mbps).sum(axis=1)
