"""Fills Numba's cache before the tests, or each of their processes would compile the same kernels.

It needs only the packages of the Makefile's installed-base.
"""

import gymnasium as gym

import d2du_agents
import d2du_env

CELL = d2du_env.generate("small", 0)


def methods():
    for method in d2du_agents.METHODS:
        d2du_env.score(CELL, d2du_agents.solve(method, CELL))


def environments():
    env = gym.make("D2DU-Dynamic-v0")
    observation, _ = env.reset(seed=0)
    for method in d2du_agents.DYNAMIC_METHODS:
        env.step(d2du_agents.make_policy(method, env).predict(observation)[0])
    for env in (
        gym.make("D2DU-Shortlist-v0", scenario="small"),
        gym.make("D2DU-Shortlist-v0", scenario="small", ranking="priced"),
        gym.make_vec("D2DU-Shortlist-v0", 2, scenario="small"),
    ):
        env.reset(seed=0)
        env.step(env.action_space.sample())
    d2du_agents.control_power(CELL, d2du_agents.solve("greedy", CELL), "wmmse")


if __name__ == "__main__":
    methods()
    environments()
