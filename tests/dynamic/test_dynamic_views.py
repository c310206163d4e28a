"""PettingZoo's view beside Gymnasium's, bad input, and pictures. tests/core covers the id too."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from dynamic_play import TINY, any_actions, silence, started
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from d2du_env import Layout, generate, parallel_env

ID = "D2DU-Dynamic-v0"


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass_without_warnings():
    parallel_api_test(parallel_env(subframes=30), num_cycles=50)
    parallel_seed_test(lambda: parallel_env(subframes=30), num_cycles=50)


def test_it_converts_to_pettingzoos_turn_based_api():
    env = parallel_to_aec(parallel_env(**TINY, subframes=3))
    env.reset(seed=0)
    for agent in env.agent_iter():
        *_, truncated, info = env.last()
        env.step(None if truncated else env.action_space(agent).sample(info["action_mask"]))
    assert info["subframe"] == 3 and info["packets_delivered"] > 0


@pytest.mark.parametrize("reward", ["team", "own", "difference"])
def test_both_views_and_the_vector_play_the_same_episode(reward):
    settings = TINY | {"subframes": 25, "reward": reward}
    single, zoo = gym.make(ID, **settings), parallel_env(**settings)
    vector, rng = gym.make_vec(ID, 3, **settings), np.random.default_rng(0)
    observation, first_info = single.reset(seed=6)
    by_agent, first_infos = zoo.reset(seed=6)
    batch, _ = vector.reset(seed=4)
    assert zoo.agents == ["lte_0", "lte_1", "d2d_0", "d2d_1", "d2d_2"]
    while zoo.agents:
        assert (np.concatenate(list(by_agent.values())) == observation).all()
        assert all(seen in zoo.observation_space(name) for name, seen in by_agent.items())
        assert (batch[2] == observation).all() and zoo.instance == single.unwrapped.instance
        actions = any_actions(single, rng)
        observation, team, _, truncated, info = single.step(actions)
        by_agent, paid, _, ends, infos = zoo.step(dict(zip(zoo.agents, actions, strict=True)))
        batch, teams, _, truncations, _ = vector.step([actions] * 3)
        assert teams[2] == team and {truncated} == set(ends.values()) == set(truncations)
        assert list(paid.values()) == info["user_reward"].tolist()
        assert reward != "team" or set(paid.values()) == {team}
        assert info.keys() == first_info.keys()
        for user, (name, own) in enumerate(infos.items()):
            assert own.keys() == first_infos[name].keys()
            for key, value in own.items():
                assert np.all(value == (info[key][user] if np.ndim(info[key]) else info[key]))
    with pytest.raises(ResetNeeded, match="call reset"):
        zoo.step({})


def test_the_state_holds_every_observation_and_position():
    env = parallel_env(**TINY)
    observations, _ = env.reset(seed=0)
    state, instance = env.state(), env.instance
    assert state in env.state_space
    assert (state[:-20] == np.concatenate(list(observations.values()))).all()
    positions_m = np.hstack([instance.tx_xy_m, instance.rx_xy_m])
    np.testing.assert_allclose(100 * state[-20:], positions_m.ravel(), rtol=1e-6)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_pettingzoos_view_goes_on_alike(clone):
    env = parallel_env(**TINY, speed_mps=100, report_noise_db=1, subframes=20)
    env.reset(seed=0)
    actions = dict(zip(env.agents, [1, 5, 9, 14, 2], strict=True))
    for _ in range(6):
        env.step(actions)
    twin = clone(env)
    while env.agents:
        np.testing.assert_equal(twin.step(actions), env.step(actions))


def test_users_start_where_a_layout_puts_them():
    layout = Layout(lte_xy_m=[[9, 4]], d2d_tx_xy_m=[[0, 30]], d2d_rx_xy_m=[[5, 33]])
    env = parallel_env(layout=layout)
    env.reset(seed=0)
    assert env.agents == ["lte_0", "d2d_0"]
    np.testing.assert_allclose(env.instance.tx_xy_m, [[9, 4], [0, 30]], atol=1e-9)
    np.testing.assert_allclose(env.instance.rx_xy_m, [[0, 0], [5, 33]], atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"report_delay": -1}, "report_delay: input should be greater"),
        ({"report_dealy": 2}, "did you mean 'report_delay'"),
        ({"power_levels_db": [0, 3]}, "power_levels_db.1: input should be less"),
        ({"power_levels_db": []}, "power_levels_db"),
        ({"speed_mps": float("nan")}, "speed_mps"),
        ({"traffic": "video"}, "'bursty' or 'full'"),
        ({"reward": "diff"}, "did you mean 'difference'"),
        ({"render_mode": "gif"}, "unknown render_mode"),
        ({"max_users_per_subchannel": 2}, "there are no seats"),
        ({"fading_correlation": 0.9}, "speed_mps"),
        ({"cycles": 2}, "subframes"),
        ({"instances": [generate("small", 0)]}, "give a scenario or a layout"),
        ({"n_d2d": 1900}, "size limit"),
        ({"n_d2d": 500, "report_delay": 1000, "speed_mps": 300}, "size limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_setting_is_named(settings, cause):
    for make in (parallel_env, lambda **settings: gym.make_vec(ID, 2, **settings)):
        with pytest.raises(ValueError, match=cause):
            make(**settings)


def test_a_vector_past_the_size_limit_is_refused():
    with pytest.raises(ValueError, match="1,000,000 × a drop of 20 users"):
        gym.make_vec(ID, 10**6)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([0, 0, 17, 0, 0], "user 2's action must be from 0 to 16, got 17"),
        ([0, 0, 0, -1, 0], "user 3's action must be from 0 to 16, got -1"),
        ([0, 0, 0, 0], "of shape (5,)"),
        ([0, 1.5, 0, 0, 0], "whole numbers"),
        ([0, [1, 2], 0, 0, 0], "whole numbers"),
        (None, "one for each user"),
    ],
)
def test_a_bad_action_is_named_and_plays_nothing(actions, cause):
    env, *_ = started(**TINY)
    with pytest.raises(ValueError, match=re.escape(cause)):
        env.step(actions)
    assert env.step(silence(env))[4]["subframe"] == 1


def test_a_bad_action_of_an_agent_names_the_agent():
    env = parallel_env(**TINY)
    env.reset(seed=0)
    good = dict.fromkeys(env.agents, 0)
    for actions, cause in [
        (good | {"d2d_1": 17}, "d2d_1's action must be a whole number from 0 to 16, got 17"),
        (good | {"lte_1": 0.5}, "lte_1's action"),
        (good | {"d2d_3": 0}, "unknown agent 'd2d_3'"),
        ({"lte_0": 0, "lte_1": 0, "d2d_1": 0}, "no action for d2d_0, d2d_2"),
        ([0] * 5, "a dict by agent"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            env.step(actions)
    assert (
        env.step(good | {"lte_0": np.array(1), "d2d_0": np.int32(2)})[4]["lte_0"]["subframe"] == 1
    )


def test_the_text_shows_who_sends_where_at_what_power_and_the_queues():
    env, *_ = started(**TINY, load=10, render_mode="ansi")
    env.step([1, 0, 7, 9, 4])  # in a sensing subframe
    rows = [line[42:].split() for line in env.render().splitlines()[4:9]]
    assert [row[:-1] for row in rows] == [
        ["L", "0", "#.|--", "0"],
        ["L", "1", "..|--"],
        ["D", "2", ".#|--", "-12"],
        ["D", "3", "..|--"],
        ["D", "4", "#.|--", "-18"],
    ]
    assert [int(row[-1]) for row in rows] == np.ceil(env.queued_bits / 800).tolist()


@pytest.mark.parametrize("settings", [{}, {"n_lte": 0, "n_unlicensed": 0, "traffic": "full"}])
@pytest.mark.slow
def test_the_picture_shows_the_power_chosen(settings):
    frames = []
    for action in (1, 1, 3):
        env, *_ = started(**TINY | settings, load=10, render_mode="rgb_array")
        env.step(silence(env) + action)
        frames.append(env.render())
        env.close()
    assert frames[0].dtype == np.uint8 and frames[0].shape[2] == 3
    assert (frames[0] == frames[1]).all()
    assert (frames[0] != frames[2]).any(axis=2).mean() > 0.02
