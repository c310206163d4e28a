"""`make_policy`: every solver as a player of the environments."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from baseline_cases import AWKWARD, BASELINES, awkward_cells, env_of, finish, play, quick
from gymnasium.error import ResetNeeded

import d2du_env
import reference
from d2du_agents import make_policy, solve
from d2du_agents.planner import PlannerPolicy
from d2du_env import generate, score

pytestmark = pytest.mark.filterwarnings("error:.*too few")

PLANNERS = ["greedy", "swap", "go", "anneal"]


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.slow
def test_a_policy_reaches_its_solvers_allocation(method):
    cells = [reference.random_instance(seed) for seed in range(40)]
    cells += [cell for name in AWKWARD for cell in awkward_cells(name, 2)]
    for seed, cell in enumerate(cells):
        env = env_of(cell)
        played = play(env, make_policy(method, env, seed, **quick(method)))
        assert (played == solve(method, cell, seed, **quick(method))).all()


def test_milp_as_a_policy_reaches_its_allocation():
    cell = reference.random_instance(1)
    env = env_of(cell)
    assert (play(env, make_policy("milp", env)) == solve("milp", cell)).all()


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.slow
def test_a_plan_is_reached_from_any_feasible_start(name):
    for cell in awkward_cells(name, 4):
        env = env_of(cell).unwrapped
        for start, plan in [("random", "random"), ("swap", "best-gain"), ("best-gain", "random")]:
            env._begin(cell, solve(start, cell, seed=1))
            policy = PlannerPolicy(env, lambda cell, seed, plan=plan: solve(plan, cell, seed), 2)
            assert (finish(env, policy) == solve(plan, cell, seed=2)).all()


@pytest.mark.parametrize("method", BASELINES)
def test_one_policy_serves_episode_after_episode(method):
    env = gym.make("D2DU-v0", scenario="small", strict=True, observation="channel")
    policy = make_policy(method, env, 5, **quick(method))
    env.step(policy.predict(env.reset(seed=9)[0])[0])  # an episode that is given up
    cells = [generate("small", seed) for seed in (0, 1)]
    for cell in (cells[0], cells[1], cells[1], cells[0]):
        played = finish(env, policy, env.reset(options={"instance": cell})[0])
        assert (played == solve(method, cell, 5, **quick(method))).all()


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(("version", "n_d2d"), [(0, 12), (1, 6)])
def test_policies_play_the_duty_cycle(method, version, n_d2d):
    env_id = f"D2DU-DutyCycle-v{version}"
    env = gym.make(env_id, scenario="small", n_d2d=n_d2d, cycles=1, strict=True)
    policy = make_policy(method, env, **quick(method))
    (observation, _), terminated, kinds = env.reset(seed=0), False, set()
    while not terminated:
        cell = env.unwrapped.instance
        observation, _, terminated, _, info = env.step(policy.predict(observation)[0])
        if finished := info.get("finished_subframe"):
            kinds.add(finished["subframe_kind"])
            assert reference.feasible(cell, finished["allocation"])
            if method in PLANNERS:
                assert (finished["allocation"] == solve(method, cell, **quick(method))).all()
    assert kinds == {"sensing", "reserved", "transmission"}


def test_a_planner_needs_one_round_for_each_holding_and_warns_of_fewer():
    cell = generate("paper", 0)
    env = env_of(cell, rounds=4)
    assert (play(env, make_policy("swap", env)) == solve("swap", cell)).all()
    env = env_of(cell, rounds=3)
    with pytest.warns(UserWarning, match="rounds = 3 is too few"):
        assert reference.feasible(cell, play(env, make_policy("swap", env)))


def test_a_step_policy_has_the_environments_rounds():
    cell = generate("small", 0)
    env = env_of(cell, rounds=30)
    for options in ({}, {"rounds": 30}):
        played = play(env, make_policy("noisy-gain", env, **options))
        assert (played == solve("noisy-gain", cell, rounds=30)).all()
    with pytest.raises(ValueError, match="make the environment with rounds=5"):
        make_policy("noisy-gain", env, rounds=5)


@pytest.mark.parametrize("method", ["swap", "noisy-gain"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda pair: pickle.loads(pickle.dumps(pair))])
def test_a_policy_is_copied_along_with_its_environment(method, clone):
    cell = generate("small", 0)
    env = env_of(cell)
    policy = make_policy(method, env)
    env.step(policy.predict(env.reset()[0])[0])
    assert (finish(*clone((env, policy))) == solve(method, cell)).all()


@pytest.mark.parametrize("observation", ["features", "channel"])
@pytest.mark.parametrize("method", ["swap", "noisy-gain"])
def test_both_of_stable_baselines3s_evaluations(method, observation):
    contrib = pytest.importorskip("sb3_contrib.common.maskable.evaluation")
    from stable_baselines3.common import evaluation, monitor, vec_env

    cell = generate("small", 0)
    env = monitor.Monitor(env_of(cell, observation=observation))
    batch = vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: env]))
    expected = score(cell, solve(method, cell)).objective
    for evaluate_policy in (evaluation.evaluate_policy, contrib.evaluate_policy):
        for given in (env, batch):
            mean, spread = evaluate_policy(make_policy(method, given), given, n_eval_episodes=2)
            assert (mean, spread) == pytest.approx((expected, 0), abs=1e-5)


@pytest.mark.parametrize("flat", [False, True])
def test_predict_answers_in_the_shape_that_it_was_asked(flat):
    env = env_of(generate("small", 0))
    env = gym.wrappers.FlattenObservation(env) if flat else env
    policy = make_policy("best-gain", env)
    observation, _ = env.reset()

    def batch(size):
        if flat:
            return np.stack([observation] * size)
        return {key: np.stack([value] * size) for key, value in observation.items()}

    action, state = policy.predict(observation, "kept")
    assert (action.shape, state) == ((), "kept")
    assert policy.predict(batch(1))[0].tolist() == [action]
    with pytest.raises(ValueError, match="a batch of 2 observations"):
        policy.predict(batch(2))


@pytest.mark.parametrize("method", ["swap", "random"])
def test_before_reset_and_after_the_end(method):
    env = env_of(generate("small", 0))
    policy = make_policy(method, env)
    with pytest.raises(ResetNeeded, match=r"call reset\(\)"):
        policy.predict(None)
    play(env, policy)
    assert policy.predict(None)[0] == 0


def test_environments_that_a_policy_cannot_play_are_refused():
    env = env_of(generate("small", 0))
    same_count = gym.spaces.Discrete(env.action_space.n)
    for wrapped in (d2du_env.Shortlist(env, 8), gym.wrappers.TransformAction(env, int, same_count)):
        with pytest.raises(ValueError, match="a wrapper has replaced that action space"):
            make_policy("swap", wrapped)
    with pytest.raises(ValueError, match="not a D2DUVectorEnv of 2"):
        make_policy("swap", gym.make_vec("D2DU-v0", num_envs=2))
    with pytest.raises(TypeError, match=r"needs a D2DU environment, got .*CartPole"):
        make_policy("swap", gym.make("CartPole-v1"))
    with pytest.raises(TypeError, match=r"from gym\.make, got Instance"):
        make_policy("swap", generate("small", 0))
