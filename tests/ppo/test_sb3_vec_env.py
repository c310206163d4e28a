import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from d2du_agents import make_sb3_vec_env
from d2du_env import generate


def side_by_side(env_id, **arguments):
    arguments |= {"scenario": "small", "rounds": 2}
    dummy = DummyVecEnv([lambda: gym.make(env_id, **arguments)] * 3)
    dummy.seed(5)
    return make_sb3_vec_env(3, seed=5, env=env_id, **arguments), dummy


@pytest.mark.parametrize("limit", [None, 13, 18])
@pytest.mark.parametrize("env_id", ["D2DU-v0", "D2DU-Shortlist-v0"])
def test_it_gives_the_episodes_of_a_dummy_vec_env(env_id, limit):
    native, dummy = side_by_side(env_id, max_episode_steps=limit)
    assert not isinstance(native, DummyVecEnv)
    np.testing.assert_equal(dict(native.reset()), dict(dummy.reset()))
    rng, endings = np.random.default_rng(0), 0
    for _ in range(40):
        np.testing.assert_equal(native.reset_infos, dummy.reset_infos)
        masks = get_action_masks(native)
        np.testing.assert_equal(masks, get_action_masks(dummy))
        actions = (rng.random(masks.shape) * (masks + 0.1)).argmax(axis=1)
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), dummy.step(actions)
        np.testing.assert_equal(ours, theirs)
        for own, other in zip(our_infos, their_infos, strict=True):
            if own["TimeLimit.truncated"]:  # where the native one adds the score so far
                own = {name: own[name] for name in other}
            np.testing.assert_equal(own, other)
        endings += ours[2].sum()
    assert endings >= 6


def test_it_answers_for_each_cell_as_a_dummy_vec_env_does():
    pair, cell = side_by_side("D2DU-v0", render_mode="rgb_array"), generate("small", 9)
    for envs in pair:
        envs.set_options([{}, {"instance": cell}, {}])
        envs.reset()
        envs.step(np.array([1, 5, 9]))
        envs.set_attr("note", "mine", indices=1)
        assert envs.get_attr("note", 1) == ["mine"] and not envs.has_attr("note")
        assert envs.get_attr("instance", [1]) == [cell]
    for name in ("action_space", "observation_space", "instance", "last_action", "np_random_seed"):
        assert pair[0].get_attr(name) == pair[1].get_attr(name)
    np.testing.assert_equal(*(envs.env_method("action_masks", indices=[2, 0]) for envs in pair))
    np.testing.assert_equal(*(envs.render() for envs in pair))


def test_an_id_with_no_native_vector_gets_single_environments():
    ours, dummy = side_by_side("D2DU-DutyCycle-v1")
    np.testing.assert_equal(dict(ours.reset()), dict(dummy.reset()))


def test_a_vec_monitor_reads_the_score_where_a_time_limit_cuts_in():
    envs = VecMonitor(make_sb3_vec_env(2, max_episode_steps=1), info_keywords=("objective",))
    envs.reset()
    _, rewards, _, infos = envs.step(np.array([1, 5]))
    assert [info["episode"]["objective"] for info in infos] == pytest.approx(rewards)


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
