"""Policies that read the environment they were made for, behind Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from d2du_env.support import AllocationEnv


class EnvPolicy(ABC):
    """Subclasses give `act`, which reads `self.env`, the environment inside all wrappers."""

    def __init__(self, env: Any) -> None:
        wrapped = _single_env(env)
        if not isinstance(wrapped.unwrapped, AllocationEnv):
            raise TypeError(
                f"a policy needs a D2DU environment, got {wrapped.unwrapped}; "
                "this method plays the actions of D2DU-v0 and the duty-cycle environments"
            )
        self.env: AllocationEnv = wrapped.unwrapped
        # Identity, because a wrapper may renumber the actions and keep their count.
        if wrapped.action_space is not self.env.action_space:
            raise ValueError(
                f"the policy plays the environment's own actions, {self.env.action_space}, but a "
                f"wrapper has replaced that action space with {wrapped.action_space}; "
                "give it the environment without that wrapper"
            )
        self._observation_ndim = len(_first_array(wrapped.observation_space).shape or ())

    @abstractmethod
    def act(self) -> int:
        """A legal action for the user whose turn it is."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """The action, as a batch of one if the observation is one, and `state` unchanged.

        The other arguments are what Stable-Baselines3 passes. They change nothing: the seed
        fixes the policy's choices, and it reads the mask from the environment.
        """
        shape = np.shape(_first_array(observation))
        if len(shape) <= self._observation_ndim:
            return np.int64(self.act()), state
        if shape[0] != 1:
            raise ValueError(
                f"the policy plays one environment, but got a batch of {shape[0]} observations"
            )
        return np.array([self.act()], dtype=np.int64), state


def _single_env(env: Any) -> gym.Env:
    if isinstance(env, gym.Env):
        return env
    n_envs = getattr(env, "num_envs", None)
    if n_envs is None:
        raise TypeError(f"expected an environment from gym.make, got {type(env).__name__}")
    if n_envs != 1 or not hasattr(env, "envs"):
        raise ValueError(
            "a policy plays one environment in this process: give it one from gym.make or a "
            f"DummyVecEnv of one, not a {type(env).__name__} of {n_envs}"
        )
    return _single_env(env.envs[0])


def _first_array(nested: Any) -> Any:
    """Of an observation or of its space."""
    while isinstance(nested, Mapping):
        nested = next(iter(nested.values()))
    return nested
