"""Playing episodes, for the tests in this folder."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from d2du_agents.problems import PROBLEMS

ENV_IDS = [name for name in gym.registry if name.startswith("D2DU")]
NATIVE_IDS = [name for name in ENV_IDS if gym.spec(name).vector_entry_point]
TURN_IDS = [name for name in ENV_IDS if not PROBLEMS[name].is_multi_agent]  # users take turns
MULTI_AGENT_IDS = [name for name in ENV_IDS if name not in TURN_IDS]
HALL_IDS = [name for name in ENV_IDS if "Coexistence" in name]
SCENARIO_IDS = [name for name in ENV_IDS if name not in HALL_IDS]  # their cells are instances


class Step(NamedTuple):
    observation: dict[str, np.ndarray]
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


def small(env_id, **arguments):
    """Arguments for short episodes on small cells."""
    if env_id in HALL_IDS:
        return {"frames": 25, **arguments}
    length = {"rounds": 3} if env_id in TURN_IDS else {"subframes": 25}
    cycles = {"cycles": 1, "cycle_subframes": 4} if "DutyCycle" in env_id else {}
    return {"scenario": "small", **length, **cycles, **arguments}


def make_small(env_id="D2DU-v0", **arguments):
    return gym.make(env_id, **small(env_id, **arguments))


def random_legal(mask, rng):
    """One action for each row of the mask."""
    if mask.ndim > 1:
        return np.array([random_legal(row, rng) for row in mask])
    return int(rng.choice(np.flatnonzero(mask)))


def play_on(env, seed=0, *, masked=True, limit=None):
    """The steps of a random agent, from where the environment stands to the episode's end."""
    rng, steps = np.random.default_rng(seed), []
    while len(steps) != limit and not (steps and (steps[-1].terminated or steps[-1].truncated)):
        mask = env.get_wrapper_attr("action_masks")()
        action = random_legal(mask, rng) if masked else rng.integers(len(mask))
        steps.append(Step(*env.step(action)))
    return steps


def play(env, seed=0, **options):
    env.reset(seed=seed)
    return play_on(env, seed, **options)


def comparable(result):
    """`assert_equal` cannot look inside a vector's object array of final observations."""
    *rest, info = result
    return rest, info | {"final_obs": list(info.get("final_obs", []))}
