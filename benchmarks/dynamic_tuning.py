"""Searches the options of the dynamic ids' methods on validation drops.

Usage: python benchmarks/dynamic_tuning.py v0|v1 sensing|round-robin|round-robin:sensing=true|max-weight
"""

import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import differential_evolution

from d2du_agents import cell_seeds
from d2du_agents.multi_agent.method import mean_totals


def mean_reward(method: Any, env_id: str, seeds: Sequence[int], **settings: Any) -> float:
    """Over an episode from each seed. A local method plays them all at once."""
    if method.is_central:
        env: Any = gym.make(env_id, **settings).unwrapped
        return mean_totals(method.rule_for, env, seeds, is_local=False)["mean_reward"]
    envs: Any = gym.make_vec(env_id, len(seeds), info="mask", **settings)
    observations, _ = envs.reset(seed=list(seeds))
    cell, rewards = envs.cells[0], []
    rule = method.rule_for(cell, 0)
    while not cell.episode.is_over:
        actions = rule(observations.reshape(-1, *cell.user_observation_space.shape))
        observations, reward, *_ = envs.step(actions.reshape(len(seeds), -1))
        rewards.append(reward)
    return float(np.mean(rewards))
