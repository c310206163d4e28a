"""Cells and episodes, for the tests in this folder."""

import warnings

import numpy as np

from d2du_env import D2DUDynamicEnv
from d2du_env.dynamic.simulator import DynamicV1Simulator

TINY = {"n_lte": 2, "n_d2d": 3, "n_licensed": 2, "n_unlicensed": 2, "cell_radius_m": 100}


def odd_settings(seed):
    """A small cell, often crowded, fast, overloaded, or without one kind of user or band."""
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    n_lte = any_of(0, 1, 2, 3)
    return {
        "n_lte": n_lte,
        "n_d2d": any_of(0 if n_lte else 1, 2, 5, 7),
        "n_licensed": any_of(1, 2, 3),
        "n_unlicensed": any_of(0, 1, 2, 3),
        "n_access_points": any_of(0, 1, 6),
        "n_channels": any_of(1, 3),
        "adaptation": any_of("fixed", "csat"),
        "cell_radius_m": any_of(40, 100, 250),
        "wifi_sensitivity": any_of(0, 0.1, 1),
        "unlicensed_bandwidth_hz": any_of(180e3, 1e6),
        "fading": any_of("per_subchannel", "per_subchannel", "flat", "none"),
        "channel_model": any_of("paper", "paper", "umi"),
        "subframes": 30,
        "power_levels_db": any_of((0, -6, -12, -18), (-3,), (-10, 0)),
        "speed_mps": any_of(0, 1.5, 30, 300),
        "report_delay": any_of(0, 1, 4, 9),
        "traffic": any_of("poisson", "poisson", "full"),
        "packet_bits": any_of(100, 800, 3000),
        "deadline_subframes": any_of(1, 3, 10),
        "load": any_of(0.2, 1, 4),
        "lte_weight": any_of(1, 3),
    }


def started(seed=0, **settings):
    with warnings.catch_warnings():  # odd settings leave some others with nothing to do
        warnings.filterwarnings("ignore", ".* does nothing")
        env = D2DUDynamicEnv(**settings)
    return env, *env.reset(seed=seed)


def started_v1(seed=0, **settings):
    return started(seed, simulator=DynamicV1Simulator, **settings)


def any_actions(env, rng):
    """Illegal ones too."""
    return rng.integers(env.action_space.nvec)


def silence(env):
    return np.zeros(env.scenario.n_users, dtype=int)


def instances(env):
    """Of each subframe to the episode's end, in which nobody sends."""
    seen, truncated = [], False
    while not truncated:
        seen.append(env.instance)
        truncated = env.step(silence(env))[3]
    return seen
