"""A native vector environment as a Stable-Baselines3 `VecEnv`, answering as `DummyVecEnv` does."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from d2du_agents.ppo.user_rows import UserRows
from d2du_agents.problems import PROBLEMS
from d2du_env.support import (
    NativeVectorEnv,
    make_unwrapped,
    own_entry,
    spec_of,
    whole_number,
)


def make_sb3_vec_env(
    num_envs: int, *, seed: int | None = None, env: str = "D2DU-v0", **arguments: Any
) -> VecEnv:
    """Return `num_envs` environments as a Stable-Baselines3 `VecEnv`.

    They are stepped in one compiled call if the id supports that. With a multi-agent id, each user
    of each environment is one row of the `VecEnv`, so that all users share one policy.

    Args:
        num_envs: The number of environments.
        seed: Environment i is seeded with `seed + i`, unless the model is given its own seed.
        env: The environment's id.
        **arguments: The arguments of `gym.make_vec`, such as `shortlist`.
    """
    vec_env: VecEnv
    spec, num_envs = spec_of(env), whole_number("num_envs", num_envs, 1)
    if spec.id in PROBLEMS and PROBLEMS[spec.id].is_multi_agent:
        vec_env = UserRows.of(num_envs, make_unwrapped(spec, **arguments))
    elif spec.vector_entry_point is None:
        vec_env = DummyVecEnv([partial(gym.make, env, **arguments)] * num_envs)
    else:
        cells: Any = gym.make_vec(
            env, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        vec_env = NativeVecEnv(cells)
    if seed is not None:
        vec_env.seed(whole_number("seed", seed, 0))
    return vec_env


class NativeVecEnv(VecEnv):
    """Over a vector environment that resets in the same step."""

    def __init__(self, cells: NativeVectorEnv) -> None:
        self.cells = cells
        super().__init__(cells.num_envs, cells.single_observation_space, cells.single_action_space)
        self.metadata = cells.metadata

    def seed_cells(self, seeds: Sequence[int]) -> None:
        """One seed per cell, for the next reset."""
        self._seeds = list(seeds)

    def reset(self) -> Any:
        observation, info = self.cells.reset(seed=self._seeds, options=self._options)
        self.reset_infos = self._by_cell(info)
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, terminated, truncated, info = self.cells.step(self._actions)
        final_observations, final_info = info.pop("final_obs", None), info.pop("final_info", {})
        infos = self._by_cell(info | {"TimeLimit.truncated": truncated & ~terminated})
        ended = terminated | truncated
        for index in ended.nonzero()[0].tolist():
            self.reset_infos[index] = _of_cell(info, index)
            infos[index] |= _of_cell(final_info, index)
            infos[index]["terminal_observation"] = final_observations[index]
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.cells.close()

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.cells.cells[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for index in self._get_indices(indices):
            setattr(self.cells.cells[index], attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _by_cell(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """`_of_cell` for every cell, a column at a time, since it runs on every step."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, values in info.items():
            if not name.startswith("_"):
                for own, value in zip(
                    infos, values if values.ndim > 1 else values.tolist(), strict=True
                ):
                    own[name] = value
        return infos


def _of_cell(info: dict[str, Any], index: int) -> dict[str, Any]:
    return {name: own_entry(info[name], index) for name in info if not name.startswith("_")}
