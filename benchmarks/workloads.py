"""The work that is timed. Actions are chosen beforehand, so no policy is in the figures."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from d2du_agents import solve
from d2du_env import Scenario, generate

TEN_TIMES = Scenario(n_lte=100, n_d2d=220, n_licensed=100, n_unlicensed=200)


class Workload(NamedTuple):
    run: Callable[[], object]
    size: int  # steps or solved cells in one run


def episodes(env: Any, n_episodes: int) -> Workload:
    """Resets and whole episodes of random legal actions, in a D2DU environment or a vector."""
    rng = np.random.default_rng(0)
    recorded = [_record_episode(env, seed, rng) for seed in range(n_episodes)]
    return Workload(partial(_replay, env, recorded), sum(map(np.size, recorded)))


def subframes(env: Any, n_episodes: int) -> Workload:
    """The same in any view of a multi-agent id. Its size counts each cell's steps."""
    rng, agents = np.random.default_rng(0), getattr(env, "possible_agents", None)
    one_cell = getattr(env.unwrapped, "cells", [env.unwrapped])[0]
    recorded: list[list[Any]] = [[] for _ in range(n_episodes)]
    for seed, actions in enumerate(recorded):
        env.reset(seed=seed)
        for _ in range(one_cell.simulator.n_steps):
            mask = env.unwrapped.action_masks()
            chosen = (mask * rng.random(mask.shape)).argmax(axis=-1)
            actions.append(dict(zip(agents, chosen.tolist(), strict=True)) if agents else chosen)
            env.step(actions[-1])
    size = getattr(env, "num_envs", 1) * sum(map(len, recorded))
    return Workload(partial(_replay, env, recorded), size)


def _replay(env: Any, recorded: list[list[Any]]) -> None:
    for seed, actions in enumerate(recorded):
        env.reset(seed=seed)
        for action in actions:
            env.step(action)


def _record_episode(env: Any, seed: int, rng: np.random.Generator) -> list[Any]:
    _, info = env.reset(seed=seed)
    actions, terminated = [], False
    while not np.all(terminated):
        mask = info["action_mask"]
        actions.append((mask * rng.random(mask.shape)).argmax(axis=-1))
        _, _, terminated, _, info = env.step(actions[-1])
    return actions


def steps(env_id: str, n_steps: int) -> Workload:
    """Random actions in another project's environment, with a reset after each episode."""
    env = gym.make(env_id)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(n_steps)]
    env.reset(seed=0)

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Workload(play, n_steps)


def solving(method: str, scenario: Scenario, n_cells: int, **options: Any) -> Workload:
    cells = [generate(scenario, seed) for seed in range(n_cells)]
    return Workload(lambda: [solve(method, cell, **options) for cell in cells], n_cells)
