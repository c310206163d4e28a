"""Cells and helpers that the baselines' tests share."""

import gymnasium as gym
import numpy as np

from d2du_agents import METHODS
from d2du_env import Scenario, generate

BASELINES = [method for method in METHODS if method not in ("milp", "ppo")]

AWKWARD = {
    "paper": {},
    "every licensed seat needed": {"n_d2d": 30},
    "too many pairs": {"n_d2d": 45},
    "too many of both": {"n_lte": 16, "n_d2d": 40},
    "fewer LTE users than subchannels": {"n_lte": 4, "n_d2d": 40},
    "no LTE": {"n_lte": 0},
    "no D2D": {"n_lte": 32, "n_d2d": 0},
    "no unlicensed band": {"n_unlicensed": 0},
    "one seat": {"max_users_per_subchannel": 1, "n_lte": 6},
    "one holding": {"max_subchannels_per_user": 1},
    "closed band": {"wifi_sensitivity": 1},
    "one user": {"n_lte": 1, "n_d2d": 0, "n_licensed": 1, "n_unlicensed": 0},
}


def awkward_cells(name, n_cells):
    """In every second cell, half of the users are barred from the unlicensed band."""
    for seed in range(n_cells):
        instance = generate(Scenario(**AWKWARD[name]), seed)
        allowed = np.random.default_rng(seed).random(instance.n_users) < 0.5
        yield instance.replace(may_use_unlicensed=allowed) if seed % 2 else instance


def quick(method):
    """Options that keep a method short."""
    return {"iterations": 3000} if method in ("go", "anneal") else {}


def env_of(instance, **settings):
    return gym.make("D2DU-v0", instances=[instance], strict=True, **settings)


def finish(env, policy, observation=None):
    """Play to the end of the episode. Returns the last allocation."""
    terminated = False
    while not terminated:
        action, _ = policy.predict(observation)
        observation, _, terminated, _, _ = env.step(action)
    return env.unwrapped.allocation


def play(env, policy, seed=0):
    return finish(env, policy, env.reset(seed=seed)[0])
