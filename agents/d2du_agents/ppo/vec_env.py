"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from d2du_env import D2DUVectorEnv
from d2du_env.core import Observation
from d2du_env.support import whole_number


def make_sb3_vec_env(num_envs: int, *, seed: int | None = None, **arguments: Any) -> VecEnv:
    """`num_envs` cells of `D2DU-v0` for Stable-Baselines3, stepped in one compiled call.

    `arguments` are those of `gym.make_vec`, `shortlist` among them. Cell i is seeded with
    `seed + i`, unless the model is given a seed of its own.
    """
    cells = D2DUVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    vec_env = NativeVecEnv(cells)
    if seed is not None:
        vec_env.seed(whole_number("seed", seed, 0))
    return vec_env


class NativeVecEnv(VecEnv):
    """Infos hold `illegal_action`, and at an episode's end its score. Masks come by method."""

    def __init__(self, cells: D2DUVectorEnv) -> None:
        self.cells = cells
        super().__init__(cells.num_envs, cells.single_observation_space, cells.single_action_space)

    def seed_cells(self, seeds: Sequence[int]) -> None:
        """One seed per cell, for the next reset."""
        self._seeds = list(seeds)

    def reset(self) -> Observation:
        options = self._options[0]
        if any(other != options for other in self._options):
            raise ValueError("every cell must have the same reset options")
        observation, _ = self.cells.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, ended, _, info = self.cells.step(self._actions)
        infos = [{"illegal_action": illegal} for illegal in info["illegal_action"].tolist()]
        for index in ended.nonzero()[0]:
            infos[index] = {
                name: values[index]
                for name, values in info["final_info"].items()
                if not name.startswith("_")
            }
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = False
        return observation, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.cells.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("instance", "allocation"):
            values = getattr(self.cells, f"{attr_name}s")
            return [values[index] for index in self._get_indices(indices)]
        return [getattr(self.cells, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: the cells have no settings of their own")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        if method_name != "action_masks":
            raise AttributeError(f"the cells have no method {method_name}, only action_masks")
        masks = self.cells.action_masks()
        return [masks[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
