"""Playing any policy that has Stable-Baselines3's `predict`."""

import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium as gym
import numpy as np


def steps(
    env: gym.Env, policy: Any, seed: int, deterministic: bool = True
) -> Iterator[dict[str, Any]]:
    """Reset, then yield each step's info until the episode ends.

    `predict` is given those of SB3's keywords that it accepts.
    """
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    action_masks = env.get_wrapper_attr("action_masks")
    n_rows = getattr(env, "n_rows", 1)  # more where each user is a row of a batch
    observation, _ = env.reset(seed=seed)
    state, starts, ended = None, True, False
    while not ended:
        offered = {
            "state": state,
            "episode_start": np.full(n_rows, starts),
            "deterministic": deterministic,
            "action_masks": action_masks(),
        }
        answer = policy.predict(
            observation, **{key: offered[key] for key in offered if takes_any or key in parameters}
        )
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise TypeError(f"predict must return (action, state), got {answer!r:.60}")
        action, state = answer
        observation, _, terminated, truncated, info = env.step(action)
        starts, ended = False, terminated or truncated
        yield info


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    """Makes agents that draw from Python's, NumPy's or torch's global generator repeatable.

    The caller's generators are put back afterwards. `seed` is below 2**32.
    """
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield
