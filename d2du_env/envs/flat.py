"""The observation and mask in the form that trainers other than Stable-Baselines3 look for."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike

from d2du_env.envs.observations import Observation


class FlatObservation(
    gym.ObservationWrapper[Observation, Any, Any], gym.utils.RecordConstructorArgs
):
    """A wrapper that turns each observation into a dict of one float32 vector and the mask.

    Args:
        env: An allocation environment.
        observation_key: The key of the vector, which joins the original entries in the alphabetical
            order of their names.
        mask_key: The key of the action mask, which is 1 for each legal action.
        mask_dtype: `"int8"` suits `Discrete.sample`. TorchRL needs `"bool"`, and RLlib `"float32"`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        observation_key: str = "observation",
        mask_key: str = "action_mask",
        *,
        mask_dtype: DTypeLike = "int8",
    ) -> None:
        if hasattr(env, "possible_agents"):
            raise TypeError(
                "FlatObservation wraps Gymnasium's view; for PettingZoo's, call "
                "parallel_env(mask_in_observation=True)"
            )
        if not isinstance(env, gym.Env) or not env.has_wrapper_attr("action_masks"):
            raise TypeError(f"FlatObservation wraps one D2DU environment from gym.make, got {env}")
        if observation_key == mask_key:
            raise ValueError(f"observation_key and mask_key must differ, got {mask_key!r} twice")
        self._mask_dtype: Any = np.dtype(mask_dtype)
        if self._mask_dtype.kind not in "biuf":
            raise ValueError(f"mask_dtype must be boolean or numeric, got {mask_dtype!r}")
        gym.utils.RecordConstructorArgs.__init__(
            self,
            observation_key=observation_key,
            mask_key=mask_key,
            mask_dtype=self._mask_dtype.name,
        )
        gym.ObservationWrapper.__init__(self, env)
        self._observation_key, self._mask_key = observation_key, mask_key
        # Our own observations are just joined: spaces.flatten would nearly double a step's time.
        entries = getattr(env.observation_space, "spaces", None)
        is_ours = isinstance(entries, dict) and all(map(_is_vector, entries.values()))
        self._names = list(entries or ()) if is_ours else None
        self._inner_masks = env.get_wrapper_attr("action_masks")
        n_actions = spaces.flatdim(env.action_space)
        self.observation_space: Any = spaces.Dict(
            {
                observation_key: spaces.flatten_space(env.observation_space),
                mask_key: spaces.Box(0, 1, (n_actions,), dtype=self._mask_dtype),
            }
        )

    def observation(self, observation: Any) -> dict[str, Any]:
        if self._names is None:
            vector = spaces.flatten(self.env.observation_space, observation)
        else:
            vector = np.concatenate([observation[name] for name in self._names])
        mask = self.action_masks().astype(self._mask_dtype).ravel()
        return {self._observation_key: vector, self._mask_key: mask}

    def action_masks(self) -> np.ndarray:
        """Return a boolean array that is true for each legal action."""
        return self._inner_masks()


def _is_vector(space: gym.Space) -> bool:
    return isinstance(space, spaces.Box) and len(space.shape) == 1
