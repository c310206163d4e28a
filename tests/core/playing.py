"""Playing episodes, for the tests in this folder."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import d2du_env  # noqa: F401

ENV_IDS = [name for name in gym.registry if name.startswith("D2DU")]


class Step(NamedTuple):
    observation: dict[str, np.ndarray]
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


def make_small(env_id="D2DU-v0", **arguments):
    return gym.make(env_id, **{"scenario": "small", "rounds": 3, **arguments})


def random_legal(mask, rng):
    return int(rng.choice(np.flatnonzero(mask)))


def play_on(env, seed=0, *, masked=True, limit=None):
    """The steps of a random agent, from where the environment stands to the episode's end."""
    rng, steps = np.random.default_rng(seed), []
    while len(steps) != limit and not (steps and (steps[-1].terminated or steps[-1].truncated)):
        mask = env.unwrapped.action_masks()
        action = random_legal(mask, rng) if masked else rng.integers(len(mask))
        steps.append(Step(*env.step(action)))
    return steps


def play(env, seed=0, **options):
    env.reset(seed=seed)
    return play_on(env, seed, **options)
