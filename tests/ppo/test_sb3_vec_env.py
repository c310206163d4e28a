import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from d2du_agents import make_sb3_vec_env
from d2du_env import Shortlist


@pytest.mark.parametrize("shortlist", [None, 4])
def test_it_gives_the_episodes_of_a_dummy_vec_env(shortlist):
    def single():
        env = gym.make("D2DU-v0", scenario="small", rounds=2)
        return Shortlist(env, shortlist) if shortlist else env

    native = make_sb3_vec_env(3, seed=5, scenario="small", rounds=2, shortlist=shortlist)
    dummy = DummyVecEnv([single] * 3)
    dummy.seed(5)
    np.testing.assert_equal(dict(native.reset()), dict(dummy.reset()))
    rng, endings = np.random.default_rng(0), 0
    for _ in range(40):
        masks = get_action_masks(native)
        np.testing.assert_equal(masks, get_action_masks(dummy))
        actions = (rng.random(masks.shape) * masks).argmax(axis=1)
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), dummy.step(actions)
        np.testing.assert_equal(ours, theirs)
        for index in np.flatnonzero(ours[2]):
            np.testing.assert_equal(our_infos[index], their_infos[index])
            endings += 1
    assert endings == 6


def test_maskable_ppo_learns_through_sb3s_wrappers_with_no_illegal_action():
    env = make_sb3_vec_env(4, scenario="small", rounds=2, strict=True)
    env = VecNormalize(VecMonitor(env))
    model = MaskablePPO("MultiInputPolicy", env, n_steps=32, n_epochs=1, seed=0).learn(128)
    returns, lengths = evaluate_policy(model, env, 4, return_episode_rewards=True)
    assert lengths == [18] * 4
    assert min(returns) > 0


def test_the_largest_preset_trains_and_predicts():
    env = make_sb3_vec_env(2, scenario="large", strict=True)
    assert env.action_space.n > 1000
    model = MaskablePPO("MultiInputPolicy", env, n_steps=96, n_epochs=1, seed=0).learn(192)
    observation, masks = env.reset(), get_action_masks(env)
    actions, _ = model.predict(observation, action_masks=masks)
    assert masks[[0, 1], actions].all()
