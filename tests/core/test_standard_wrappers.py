"""Our two wrappers, over and under Gymnasium's common ones."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from playing import make_small, play

from d2du_env import FlatObservation, Shortlist

STANDARD = {
    "TimeLimit": lambda env: wrappers.TimeLimit(env, 15),
    "RecordEpisodeStatistics": wrappers.RecordEpisodeStatistics,
    "NormalizeReward": wrappers.NormalizeReward,
    "ClipReward": lambda env: wrappers.ClipReward(env, -1, 1),
    "Autoreset": wrappers.Autoreset,
    "TimeAwareObservation": lambda env: wrappers.TimeAwareObservation(
        wrappers.TimeLimit(env, 99), flatten=False
    ),
    "FrameStackObservation": lambda env: wrappers.FrameStackObservation(env, 2),
    "FilterObservation": lambda env: wrappers.FilterObservation(env, [min(env.observation_space)]),
    "FlattenObservation": wrappers.FlattenObservation,
    "NormalizeObservation": lambda env: wrappers.NormalizeObservation(
        wrappers.FlattenObservation(env)
    ),
}


@pytest.mark.parametrize("ours_is_inside", [True, False])
@pytest.mark.parametrize("ours", [Shortlist, FlatObservation])
@pytest.mark.parametrize("name", STANDARD)
def test_the_episode_is_the_same_and_in_its_spaces(name, ours, ours_is_inside):
    standard, inner = STANDARD[name], make_small(strict=True)
    env = standard(ours(inner)) if ours_is_inside else ours(standard(inner))
    steps, plain = play(env), play(ours(make_small()))
    for step, expected in zip(steps, plain, strict=False):
        assert step.observation in env.observation_space
        np.testing.assert_equal(step.info["action_mask"], expected.info["action_mask"])
    assert len(steps) == (15 if name == "TimeLimit" else len(plain))
    paid = sum(step.reward for step in plain[: len(steps)])
    assert steps[-1].info["objective"] == pytest.approx(paid)


@pytest.mark.parametrize("ours", [Shortlist, FlatObservation])
def test_ours_follows_a_reset_that_a_wrapper_inside_makes(ours):
    env, plain = ours(wrappers.Autoreset(make_small(strict=True))), ours(make_small())
    play(env), play(plain)
    observation, *_, info = env.step(0)
    np.testing.assert_equal((observation, info), plain.reset())


def test_a_vector_of_wrapped_environments_keeps_its_masks():
    envs = gym.make_vec("D2DU-v0", 2, "sync", wrappers=[Shortlist, FlatObservation])
    observations, infos = envs.reset(seed=0)
    np.testing.assert_equal(observations["action_mask"], infos["action_mask"])
    np.testing.assert_equal(envs.call("action_masks"), tuple(infos["action_mask"] == 1))
