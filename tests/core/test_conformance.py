"""What Gymnasium and Stable-Baselines3 expect, of every registered id."""

import copy
import functools
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from playing import ENV_IDS, make_small, play, play_on, random_legal

import reference

pytestmark = pytest.mark.parametrize("env_id", ENV_IDS)
both_observations = pytest.mark.parametrize("observation", ["features", "channel"])


@both_observations
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_has_no_warning(env_id, observation):
    check_env(gym.make(env_id, observation=observation).unwrapped, skip_render_check=True)


@both_observations
@pytest.mark.filterwarnings("error::UserWarning")
def test_sb3s_checker_has_no_warning(env_id, observation):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(env_id, observation=observation))


@both_observations
def test_every_step_is_in_its_space_and_has_a_legal_action(env_id, observation):
    env = make_small(env_id, observation=observation)
    for step in play(env):
        assert step.observation in env.observation_space
        assert step.info["action_mask"].any() and not step.info["illegal_action"]
        assert isinstance(step.reward, float) and np.isfinite(step.reward)


def test_a_seed_fixes_an_episode_and_the_next(env_id):
    fresh, used = make_small(env_id), make_small(env_id)
    other = play(used, seed=4, limit=20)
    first = play(fresh, seed=3)
    np.testing.assert_equal(play(used, seed=3), first)
    np.testing.assert_equal(used.reset(), fresh.reset())
    following = play_on(fresh, seed=3, limit=20)
    np.testing.assert_equal(play_on(used, seed=3, limit=20), following)
    assert len({steps[0].reward for steps in (first, other, following)}) == 3


@both_observations
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(env_id, observation, clone):
    env = clone(make_small(env_id, observation=observation))
    play(env, limit=14)
    twin = clone(env)
    play_on(clone(env), seed=9, limit=5)
    np.testing.assert_equal(play_on(twin), play_on(env))
    np.testing.assert_equal(twin.reset(), env.reset())


@pytest.mark.parametrize("settings", [{}, {"n_lte": 5, "n_d2d": 12}], ids=["fits", "overloaded"])
def test_an_agent_that_ignores_the_mask_ends_feasible(env_id, settings):
    env = make_small(env_id, **settings)
    for seed in range(3):
        steps = play(env, seed, masked=False)
        assert any(step.info["illegal_action"] for step in steps)
        assert reference.feasible(env.unwrapped.instance, env.unwrapped.allocation)


def test_the_action_space_samples_with_the_infos_mask(env_id):
    env = make_small(env_id, strict=True)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(15):
        mask = env.unwrapped.action_masks()
        assert mask.dtype == bool and (mask == info["action_mask"]).all()
        *_, info = env.step(env.action_space.sample(info["action_mask"]))


@both_observations
def test_successive_results_share_no_memory(env_id, observation):
    env, arrays = make_small(env_id, observation=observation).unwrapped, []
    for index in range(4):
        seen, *_, info = env.step(1) if index % 3 else env.reset(seed=0)
        arrays += [*seen.values(), info["action_mask"], env.action_masks(), env.allocation]
    assert not any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


def test_use_before_reset_or_after_the_end_is_named(env_id):
    env = make_small(env_id).unwrapped
    for use in (lambda: env.step(0), env.action_masks, lambda: env.instance):
        with pytest.raises(ResetNeeded, match=r"call reset\(\) first"):
            use()
    play(env)
    with pytest.raises(ResetNeeded, match="the episode has ended"):
        env.step(0)


@pytest.mark.parametrize("in_processes", [False, True])
def test_masks_arrive_through_sb3s_wrappers(env_id, in_processes):
    from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

    forking = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    make = functools.partial(make_small, env_id, strict=True)
    singles, rng = [make(), make()], np.random.default_rng(0)
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    envs = VecNormalize(make_vec_env(make, 2, seed=0, **(forking if in_processes else {})))
    try:
        assert is_masking_supported(envs)
        envs.reset()
        for _ in range(40):
            masks = get_action_masks(envs)
            assert (masks == [single.unwrapped.action_masks() for single in singles]).all()
            actions = np.array([random_legal(mask, rng) for mask in masks])
            envs.step(actions)
            for single, action in zip(singles, actions, strict=True):
                if single.step(action)[2]:
                    single.reset()
    finally:
        envs.close()
