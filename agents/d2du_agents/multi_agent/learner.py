"""Stable-Baselines3's PPO, with its update unchanged, on a row for each user."""

from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from d2du_agents.ppo.learner import Learner, arrays_of, stock_actor_layers
from d2du_agents.ppo.user_rows import UserRows
from d2du_agents.seeds import TRAINING_SEEDS

MAX_ROLLOUT_ENTRIES = 2**29


class SharedPolicyLearner(Learner):
    """`training` is a `SharedPolicyTraining`, which gives each rollout's cells."""

    def __init__(self, training: Any, seed: int) -> None:
        self._training = training
        super().__init__(training.recipe, training.cells, seed, training.device)

    def actor_layers(self) -> dict[str, np.ndarray]:
        policy = self.model.policy
        layers = stock_actor_layers(policy)
        if hasattr(policy, "log_std"):
            layers |= arrays_of({"log_std": policy.log_std})
        return layers

    def _new_model(self, env: VecEnv, **shared: Any) -> PPO:
        recipe = self._recipe
        options = {"net_arch": [recipe.hidden, recipe.hidden]}
        return PPO("MlpPolicy", env, policy_kwargs=options, clip_range=recipe.clip_range, **shared)

    def _rollout_env(self, rng: np.random.Generator, progress: float) -> tuple[VecEnv, int]:
        recipe, given = self._recipe, self._training.env
        given.simulator.check_size(recipe.rollout_cells)
        entries = recipe.rollout_cells * recipe.rollout_steps * len(given.observation_space.low)
        if entries > MAX_ROLLOUT_ENTRIES:
            raise ValueError(
                "rollout_cells × rollout_steps × users × features is past the limit of "
                f"{MAX_ROLLOUT_ENTRIES:,}"
            )
        rows = UserRows([self._training.rollout_cell(rng) for _ in range(recipe.rollout_cells)])
        rows.seed(int(rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop - rows.num_envs)))
        return _ScaledRewards(rows, recipe.reward_scale), recipe.rollout_steps


class _ScaledRewards(VecEnvWrapper):
    def __init__(self, rows: VecEnv, scale: float) -> None:
        super().__init__(rows)
        self._scale = scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        return observations, self._scale * rewards, ended, infos
