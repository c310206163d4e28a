"""Ids that users registered, and specs that they saved, from what release 0.2.0 had."""

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2du_agents import make_sb3_vec_env

SPEC = EnvSpec(
    "Mine-v0",
    "d2du_env:D2DUDynamicEnv",
    kwargs={"n_d2d": 3},
    vector_entry_point="d2du_env.envs.dynamic_vector:DynamicVectorEnv",
)


def test_a_saved_spec_makes_the_same_vector():
    saved = gym.make_vec(EnvSpec.from_json(SPEC.to_json()), 2)
    ours = gym.make_vec("D2DU-Dynamic-v0", 2, n_d2d=3)
    np.testing.assert_equal(saved.reset(seed=0), ours.reset(seed=0))


def test_an_id_of_ones_own_still_has_a_row_for_each_drop(monkeypatch):
    monkeypatch.setitem(gym.registry, SPEC.id, SPEC)
    assert make_sb3_vec_env(2, env=SPEC.id).num_envs == 2
