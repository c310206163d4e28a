"""What a trainer that knows nothing of masks meets: a warning, and `D2DU-Shortlist-v0`."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from playing import make_small, play, small

from d2du_env import Shortlist

ADVICE = "most of an episode's actions were illegal.*MaskablePPO.*D2DU-Shortlist-v0"


@pytest.mark.parametrize(
    ("env_id", "limit"), [("D2DU-v0", None), ("D2DU-v0", 12), ("D2DU-DutyCycle-v1", None)]
)
def test_ignoring_the_mask_warns_once(env_id, limit):
    env = make_small(env_id, max_episode_steps=limit)
    with pytest.warns(UserWarning, match=ADVICE) as caught:
        for seed in range(3):
            play(env, seed, masked=False)
    assert len(caught) == 1


def test_a_vector_warns_once_too():
    envs = gym.make_vec("D2DU-v0", 4, **small("D2DU-v0"))
    envs.action_space.seed(0)
    envs.reset(seed=0)
    with pytest.warns(UserWarning, match=ADVICE) as caught:
        for _ in range(60):
            envs.step(envs.action_space.sample())
    assert len(caught) == 1


@pytest.mark.parametrize(("n_illegal", "warns"), [(9, False), (10, True)])
def test_most_is_more_than_half_of_one_episode(n_illegal, warns):
    env = make_small(rounds=2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(2):
            _, info = env.reset(seed=0)
            for step in range(18):
                mask = info["action_mask"]
                *_, info = env.step(mask.argmin() if step < n_illegal else mask.argmax())
    assert bool(caught) == warns


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_checkers_stay_silent_on_episodes_that_they_finish():
    from stable_baselines3.common import env_checker

    env = make_small(n_lte=1, n_d2d=1, rounds=2)
    check_env(env.unwrapped, skip_render_check=True)
    env_checker.check_env(env)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("size", "settings"), [(16, {}), (4, {"shortlist": 4})])
def test_the_shortlist_id_is_the_wrapper_and_never_warns(size, settings):
    cells = {"n_d2d": 9, "rounds": 1, "render_mode": "ansi"}  # in admission most rows are empty
    listed = make_small("D2DU-Shortlist-v0", **cells, **settings)
    wrapped = Shortlist(make_small(**cells), size)
    np.testing.assert_equal(play(listed, masked=False), play(wrapped, masked=False))
    np.testing.assert_equal(listed.reset(), wrapped.reset())
    assert listed.render() == wrapped.render()
    assert listed.unwrapped.instance == wrapped.unwrapped.instance
    assert (listed.unwrapped.listed_actions == wrapped.listed_actions).all()
    assert listed.unwrapped.action_masks().shape == (listed.unwrapped.action_space.n,)
