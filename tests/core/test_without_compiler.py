"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give the same results."""

import json
import os
import subprocess
import sys
from functools import partial
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from d2du_agents import METHODS, make_policy, solve
from d2du_agents.baselines.anneal import Anneal
from d2du_env import Scenario, Shortlist, generate, score

SCENARIO = Scenario(n_lte=2, n_d2d=3, n_licensed=2, n_unlicensed=2, cell_radius_m=100)
OPTIONS = {"go": {"iterations": 300}, "anneal": {"iterations": 300}}


def episode(env, choose):
    observation, info = env.reset(seed=3)
    seen, done = [], False
    while not done:
        observation, reward, terminated, truncated, info = env.step(choose(observation, info))
        done = terminated or truncated
        seen += [reward, float(gym.spaces.flatten(env.observation_space, observation).sum())]
    return seen


@mock.patch("d2du_agents.exact.milp.Anneal", partial(Anneal, iterations=300))  # its first guess
def results():
    instance = generate(SCENARIO, 3)
    found = {
        method: [score(instance, solve(method, instance, 1, **OPTIONS.get(method, {}))).objective]
        for method in METHODS
    }
    for name, settings in {"D2DU-v0": {}, "D2DU-DutyCycle-v0": {"cycles": 1}}.items():
        env = gym.make(name, scenario=SCENARIO, rounds=6, **settings)
        policy = make_policy("swap", env)
        found[name] = episode(env, lambda seen, _, policy=policy: policy.predict(seen)[0])
    shortlist = Shortlist(gym.make("D2DU-v0", scenario=SCENARIO, rounds=2))
    found["shortlist"] = episode(shortlist, lambda _, info: np.flatnonzero(info["action_mask"])[-1])
    dynamic = gym.make("D2DU-Dynamic-v0", scenario=SCENARIO, subframes=8)
    scheduler = make_policy("max-weight", dynamic)
    found["dynamic"] = episode(dynamic, lambda seen, _: scheduler.predict(seen)[0])
    return found


@pytest.mark.slow
def test_the_environments_the_shortlist_and_every_method():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    compiled = {name: pytest.approx(values, rel=1e-5) for name, values in results().items()}
    assert json.loads(run.stdout) == compiled


if __name__ == "__main__":
    print(json.dumps(results()))
