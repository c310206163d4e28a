"""Every multi-agent id, in short episodes."""

import gymnasium as gym
import numpy as np
import pytest

from d2du_agents.methods import configured
from d2du_agents.problems import PROBLEMS

IDS = [name for name, problem in PROBLEMS.items() if problem.is_multi_agent]
every_id = pytest.mark.parametrize("env_id", IDS)
N_STEPS = 12


def brief(env_id, **settings):
    length = "frames" if "Coexistence" in env_id else "subframes"
    return {"n_lte": 2, "n_d2d": 3, length: N_STEPS} | settings


def make(env_id, **settings):
    return gym.make(env_id, **brief(env_id, **settings))


def needed_by(env_id, method):
    """The settings without which a method cannot play."""
    return getattr(configured(method, {}, PROBLEMS[env_id]), "needed_settings", dict)()


def some_actions(env_id):
    """[steps, users], illegal ones too."""
    choices = make(env_id).action_space.nvec
    return np.random.default_rng(0).integers(choices, size=(N_STEPS, len(choices)))
