"""A user's own reward, features and traffic, and the lighter infos, in every view of every id."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from multi_agent_ids import N_STEPS, brief, every_id, make, needed_by, some_actions

from d2du_agents import make_policy, make_sb3_vec_env
from d2du_agents.problems import PROBLEMS
from d2du_env import Traffic, parallel_env


def thrifty(step):
    return step.delivered_bits / 800 - step.power_mw / 10


def freshness(step):
    return np.column_stack([step.age_ms / 10, step.sinr > 1])


class EveryThird(Traffic):
    def arrivals(self, steps, mean_packets, rng, memory):
        return np.outer(steps % 3 == 0, 1 + np.arange(len(mean_packets)))


PARTS = {"reward": thrifty, "extra_features": freshness, "traffic": EveryThird()}


@every_id
def test_every_view_pays_the_users_reward_and_shows_their_features(env_id):
    settings = brief(env_id, **PARTS)
    plain, single = make(env_id, traffic=EveryThird()), gym.make(env_id, **settings)
    zoo, vector = parallel_env(env=env_id, **settings), gym.make_vec(env_id, 2, **settings)
    rows = make_sb3_vec_env(2, env=env_id, seed=4, **settings)
    for view in (plain, single, zoo):
        view.reset(seed=5)
    vector.reset(seed=4)
    rows.reset()
    n_users = len(zoo.agents)
    for actions in some_actions(env_id)[:-1]:
        usual, team_reward, *_ = plain.step(actions)
        step = plain.unwrapped.last_step
        paid = thrifty(step)
        seen = np.hstack([usual.reshape(n_users, -1), freshness(step)]).astype(np.float32)
        assert (step.team_reward == team_reward).all()

        observation, reward, *_, info = single.step(actions)
        assert (observation == seen.ravel()).all() and observation in single.observation_space
        assert reward == pytest.approx(paid.sum()) and (info["user_reward"] == paid).all()
        by_agent, rewards, *_ = zoo.step(dict(zip(zoo.agents, actions, strict=True)))
        assert (np.array(list(by_agent.values())) == seen).all()
        assert list(rewards.values()) == paid.tolist()
        assert zoo.state() in zoo.state_space
        batch, rewards, *_, info = vector.step([actions] * 2)
        assert (batch[1] == seen.ravel()).all() and rewards[1] == reward
        assert (info["user_reward"][1] == paid).all()
        by_row, rewards, *_ = rows.step(np.tile(actions, 2))
        assert (by_row[n_users:] == seen).all() and rewards[n_users:] == pytest.approx(paid)
    assert paid.any()


@every_id
def test_parts_reach_gymnasiums_worker_processes(env_id):
    settings = brief(env_id, **PARTS | {"reward": lambda step: -step.power_mw.sum()})
    actions = some_actions(env_id)[:2]
    native = gym.make_vec(env_id, 2, **settings)
    apart = gym.make_vec(env_id, 2, "async", {"context": "fork"}, **settings)
    try:
        np.testing.assert_equal(apart.reset(seed=0)[0], native.reset(seed=0)[0])
        np.testing.assert_equal(apart.step(actions)[:2], native.step(actions)[:2])
    finally:
        apart.close()


@every_id
def test_one_number_is_paid_to_everyone_and_not_summed(env_id):
    env = make(env_id, reward=lambda step: 2.5)
    env.reset(seed=0)
    _, reward, *_, info = env.step(some_actions(env_id)[0])
    assert reward == 2.5 and (info["user_reward"] == 2.5).all()


@every_id
def test_the_shipped_methods_ignore_extra_features(env_id):
    for method in PROBLEMS[env_id].methods:
        chosen = []
        for parts in ({}, {"extra_features": freshness}):
            env = make(env_id, traffic="bursty", **needed_by(env_id, method), **parts)
            policy, (observation, _) = make_policy(method, env), env.reset(seed=0)
            for _ in range(3):
                chosen.append(policy.predict(observation)[0])
                observation, *_ = env.step(chosen[-1])
        np.testing.assert_equal(chosen[:3], chosen[3:])


@every_id
def test_the_record_of_a_step_is_read_only_and_stays_as_it_was(env_id):
    env, actions = make(env_id), some_actions(env_id)
    env.reset(seed=0)
    env.step(actions[0])
    step = env.unwrapped.last_step
    before = copy.deepcopy(vars(step))
    env.step(actions[1])
    np.testing.assert_equal(vars(step), before)
    common = {"sinr", "power_mw", "delivered_bits", "lost_packets", "queued_bits", "age_ms", "xy_m"}
    assert common <= before.keys() and {len(array) for array in before.values()} == {
        len(actions[0])
    }
    with pytest.raises(ValueError, match="read-only"):
        step.sinr[0] = 1
    with pytest.raises(AttributeError, match=r"no 'power'; it has .*power_mw"):
        _ = step.power


@every_id
@pytest.mark.parametrize("mode", ["mask", "final"])
def test_lighter_infos_hold_the_mask_and_perhaps_the_last_totals(env_id, mode):
    whole, light = make(env_id), make(env_id, info=mode)
    vector = gym.make_vec(env_id, 1, **brief(env_id, info=mode))
    for view in (whole, light, vector):
        view.reset(seed=0)
    for number, actions in enumerate(some_actions(env_id), 1):
        *expected, every = whole.step(actions)
        *found, info = light.step(actions)
        batched = vector.step([actions])[4]
        np.testing.assert_equal(found, expected)
        totals = [name for name in every if np.isscalar(every[name])]
        names = ["action_mask", *totals * (mode == "final" and number == N_STEPS)]
        np.testing.assert_equal(info, {name: every[name] for name in names})
        np.testing.assert_equal({n: v[0] for n, v in batched.items() if n[0] != "_"}, info)


class Shrinking:
    n_calls = 0

    def __call__(self, step):
        self.n_calls += 1
        return np.zeros((len(step.sinr), 3 if self.n_calls < 3 else 2))


@every_id
@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"reward": lambda step: step.sinr[:2]}, r"reward \(<lambda>\) must return one number"),
        ({"reward": lambda step: step.sinr[:, None]}, r"got shape \(\d, 1\)"),
        ({"reward": lambda step: step.sinr * np.nan}, "reward .* returned nan for user 0"),
        ({"reward": lambda step: None}, "reward .* must return real numbers, got None"),
        ({"extra_features": lambda step: step.xy_m.T}, r"extra_features .* \[users, features\]"),
        ({"extra_features": lambda step: step.sinr + np.inf}, "extra_features .* returned inf"),
        ({"extra_features": Shrinking()}, r"Shrinking\) must return .* 3\), got shape \(\d, 2\)"),
        ({"info": "finl"}, "did you mean 'final'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_part_that_returns_something_wrong_is_named(env_id, parts, cause):
    with pytest.raises(ValueError, match=cause):
        env = make(env_id, **copy.deepcopy(parts))
        env.reset(seed=0)
        env.step(some_actions(env_id)[0])
