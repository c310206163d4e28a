"""Fills Numba's cache before the tests, or each of their processes would compile the same kernels.

It needs only the packages of the Makefile's installed-base.
"""

import gymnasium as gym

import d2du_agents
import d2du_env
from d2du_agents.methods import configured
from d2du_agents.problems import PROBLEMS

CELL = d2du_env.generate("small", 0)


def play_a_step(env):
    env.reset(seed=0)
    env.step(env.action_space.sample())


def environments():
    ids = [env_id for env_id in gym.registry if env_id.startswith("D2DU")]
    for env_id in ids:
        spec = gym.spec(env_id)  # its id would draw a warning if there is a later version
        play_a_step(gym.make(spec))
        play_a_step(gym.make_vec(spec, 2))
    play_a_step(gym.make("D2DU-Shortlist-v0", scenario="small", ranking="priced"))


def allocation_methods():
    for method in d2du_agents.METHODS:
        d2du_env.score(CELL, d2du_agents.solve(method, CELL))
    d2du_agents.control_power(CELL, d2du_agents.solve("greedy", CELL), "wmmse")


def multi_agent_methods():
    for problem in PROBLEMS.values():
        for name in problem.methods if problem.is_multi_agent else ():
            if name != "ppo":  # it runs in NumPy, and a problem may ship no weights
                method = configured(name, {}, problem)
                settings = getattr(method, "needed_settings", dict)()
                env = gym.make(gym.spec(problem.id), **settings)
                observation, _ = env.reset(seed=0)
                env.step(method.policy(env, 0).predict(observation)[0])


if __name__ == "__main__":
    environments()
    allocation_methods()
    multi_agent_methods()
