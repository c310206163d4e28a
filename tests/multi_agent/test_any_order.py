"""An action reaches the agent that it is for, in any order of any dict or list."""

import random

import numpy as np
import pytest
from multi_agent_ids import IDS, brief, every_id, make, needed_by

from d2du_agents import make_policy
from d2du_agents.problems import PROBLEMS
from d2du_env import parallel_env


def shuffled(mapping, rng):
    return {name: mapping[name] for name in rng.sample(list(mapping), len(mapping))}


@pytest.mark.parametrize("mask_in_observation", [False, True])
@pytest.mark.parametrize(
    ("env_id", "method"), [(name, method) for name in IDS for method in PROBLEMS[name].methods]
)
def test_shuffling_every_dict_and_list_leaves_the_episode_alone(
    env_id, method, mask_in_observation
):
    settings = brief(env_id, **needed_by(env_id, method))
    single = make(env_id, **settings)
    zoo = parallel_env(env=env_id, mask_in_observation=mask_in_observation, **settings)
    names, rng = list(zoo.possible_agents), random.Random(0)
    joint_policy, policy = make_policy(method, single), make_policy(method, zoo)
    rng.shuffle(zoo.possible_agents)
    (observation, _), (observations, _) = single.reset(seed=1), zoo.reset(seed=1)
    while zoo.agents:
        rng.shuffle(zoo.agents)
        expected = joint_policy.predict(observation)[0]
        actions = policy.predict(shuffled(observations, rng))[0]
        assert [actions[name] for name in names] == expected.tolist()
        observation, *_, info = single.step(expected)
        observations, rewards, *_, infos = zoo.step(shuffled(actions, rng))
        assert [rewards[name] for name in names] == info["user_reward"].tolist()
        for key in infos[names[0]].keys() & {"action_mask", "sinr"}:
            np.testing.assert_equal([infos[name][key] for name in names], info[key])
        np.testing.assert_equal(vars(zoo.last_step), vars(single.unwrapped.last_step))


@every_id
def test_a_central_method_refuses_some_of_the_agents_or_strangers(env_id):
    env = parallel_env(env=env_id, **brief(env_id))
    observations, _ = env.reset(seed=0)
    (method,) = {"max-weight", "search"} & PROBLEMS[env_id].methods.keys()
    first, *rest = observations
    with pytest.raises(ValueError, match=r"all \d users of one drop at once"):
        make_policy(method, env).predict({name: observations[name] for name in rest})
    observations["stranger"] = observations.pop(first)
    with pytest.raises(ValueError, match="unknown agent 'stranger'"):
        make_policy(method, env).predict(observations)
