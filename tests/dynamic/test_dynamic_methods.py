"""`DYNAMIC_METHODS`, as policies."""

import copy
import itertools
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from dynamic_play import TINY, any_actions, odd_settings, started

from d2du_agents import DYNAMIC_METHODS, Method, cell_seeds, make_policy, solve
from d2du_env import D2DUDynamicEnv, Layout, generate, parallel_env

LOCAL = [name for name in DYNAMIC_METHODS if name not in ("max-weight", "round-robin")]


def played(method, seed=0, options=None, **settings):
    """The last info."""
    env, observation, _ = started(seed, **settings)
    policy, truncated = make_policy(method, env, seed, **options or {}), False
    while not truncated:
        observation, _, _, truncated, info = env.step(policy.predict(observation)[0])
        assert not info["illegal_action"].any()
    return info


def mean_of(method, total="mean_reward", options=None, **settings):
    seeds = cell_seeds("validation", 3)
    return np.mean([played(method, s, options, subframes=60, **settings)[total] for s in seeds])


@pytest.mark.parametrize("method", DYNAMIC_METHODS)
@pytest.mark.filterwarnings("error")
def test_every_method_plays_odd_cells_legally_and_repeatably(method):
    for seed in range(8):
        first, again = (played(method, seed, **odd_settings(seed)) for _ in range(2))
        np.testing.assert_equal(first, again)


def test_more_knowledge_earns_more_and_none_passes_the_offered_load():
    rewards = [mean_of(method) for method in ("random", "sensing", "ppo", "max-weight")]
    rewards += [mean_of("max-weight", options={"oracle": True}), mean_of("random", "offered_load")]
    assert rewards == sorted(rewards) and rewards[1] > 1.3 * rewards[0]


@pytest.mark.parametrize("method", LOCAL)
def test_a_local_method_reads_each_users_own_observation_alone(method):
    (env, own, _), (_, other, _) = started(0), started(1)
    own, other = own.reshape(20, -1), other.reshape(20, -1)
    mixed = np.where(np.c_[:20] % 2, own, other)
    unstarted = D2DUDynamicEnv()  # it has no cell to read
    actions = [make_policy(method, unstarted).predict(seen)[0] for seen in (own, mixed)]
    assert (actions[0] == actions[1])[1::2].all() and actions[0] in env.action_space
    assert method == "random" or (actions[0] != actions[1])[::2].any()


@pytest.mark.parametrize("method", DYNAMIC_METHODS)
def test_a_policy_plays_pettingzoos_view_as_it_plays_gymnasiums(method):
    env = parallel_env(**TINY, subframes=15)
    policy, (observations, infos) = make_policy(method, env), env.reset(seed=0)
    while env.agents:
        observations, *_, infos = env.step(policy.predict(observations)[0])
    assert infos["d2d_0"]["objective"] == played(method, **TINY, subframes=15)["objective"]


@pytest.mark.parametrize("seed", range(4))
def test_no_one_user_can_improve_on_the_oracles_schedule(seed):
    env, observation, _ = started(seed, **TINY, traffic="full", duty_cycle=0.9)
    options = {"oracle": True, "weigh": "plain", "penalty_share": 1, "sweeps": 100}
    policy, rng = make_policy("max-weight", env, **options), np.random.default_rng(seed)
    for _ in range(1 + seed):
        observation, *_ = env.step(any_actions(env, rng))
    actions = policy.predict(observation)[0]
    best = copy.deepcopy(env).step(actions)[1]
    for user, action in itertools.product(range(5), range(17)):
        changed = np.where(np.arange(5) == user, action, actions)
        assert copy.deepcopy(env).step(changed)[1] <= best + 1e-6


def test_max_weight_is_hurt_by_late_reports_and_its_oracle_is_not():
    fresh, late, oracle = (
        mean_of("max-weight", options={"oracle": is_oracle}, report_delay=delay, speed_mps=10)
        for is_oracle, delay in ((False, 0), (False, 8), (True, 8))
    )
    assert late < 0.97 * fresh
    assert oracle == mean_of("max-weight", options={"oracle": True}, report_delay=0, speed_mps=10)


def test_proportional_fairness_is_fairer_under_full_traffic():
    plain, fair = (
        mean_of("max-weight", "fairness", options, traffic="full")
        for options in ({"weigh": "plain"}, {"weigh": "fair", "exponent": 1})
    )
    assert fair > plain + 0.1


def test_sensing_takes_the_best_subchannel_or_stays_silent_under_its_threshold():
    layout = Layout(d2d_tx_xy_m=[[50, 0]], d2d_rx_xy_m=[[55, 0]])
    env, observation, _ = started(layout=layout, traffic="full", speed_mps=0, n_unlicensed=0)
    best = env.instance.received_mw.argmax()
    assert make_policy("sensing", env, dither=0).predict(observation)[0] == [1 + 4 * best]
    assert make_policy("sensing", env, d2d_threshold=50).predict(observation)[0] == [0]


def test_the_agent_plays_without_torch():
    code = """
import sys, d2du_agents, d2du_env
env = d2du_env.parallel_env()
observations, _ = env.reset(seed=0)
assert any(d2du_agents.make_policy("ppo", env).predict(observations)[0].values())
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def test_a_method_for_another_environment_is_named():
    class Frozen(Method):
        def solve(self, instance, seed):
            return solve("greedy", instance)

    env = gym.make("D2DU-Dynamic-v0")
    with pytest.raises(ValueError, match="swap does not play D2DU-Dynamic-v0; choose from: random"):
        make_policy("swap", env)
    with pytest.raises(ValueError, match="Frozen solves one frozen drop"):
        make_policy(Frozen(), env)
    with pytest.raises(ValueError, match="sensing plays only D2DU-Dynamic-v0"):
        solve("sensing", generate("small", 0))
    with pytest.raises(ValueError, match="did you mean 'oracle'"):
        make_policy("max-weight", env, orakle=True)
    with pytest.raises(ValueError, match="64 features for each of 20 users"):
        make_policy("sensing", env).predict(np.zeros(7))
