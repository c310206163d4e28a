"""`D2DU-Dynamic-v0` as a Stable-Baselines3 `VecEnv` with a row for each user."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from d2du_env import D2DUDynamicEnv


class UserRows(VecEnv):
    """The users of the first cell, then of the next. One policy then learns from all of them.

    A row's reward is of its cell's `reward` kind. Its info holds `sinr` and `illegal_action`, and
    the cell's totals at an episode's end. The cells may differ in all but a user's spaces.
    """

    def __init__(self, cells: Sequence[D2DUDynamicEnv]) -> None:
        self.cells = cells
        counts = [cell.scenario.n_users for cell in cells]
        self._cell_of_row = np.repeat(np.arange(len(cells)), counts)
        self._starts = np.cumsum([0, *counts])
        super().__init__(sum(counts), cells[0].user_observation_space, cells[0].user_action_space)

    @classmethod
    def of(cls, n_cells: int, **settings: Any) -> Self:
        first = D2DUDynamicEnv(**settings)
        first.config.check_size(n_cells)
        return cls([first, *(deepcopy(first) for _ in range(n_cells - 1))])

    def reset(self) -> np.ndarray:
        """After `seed(s)`, cell i starts from s + i."""
        shown = [
            cell.reset(seed=self._seeds[index], options=self._options[index])[0]
            for index, cell in enumerate(self.cells)
        ]
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(shown).reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        if np.shape(actions) != (self.num_envs,):
            raise ValueError(f"expected {self.num_envs} actions, got shape {np.shape(actions)}")
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        shown, rewards, ended, infos = [], [], [], []
        for cell, start, stop in zip(self.cells, self._starts, self._starts[1:], strict=False):
            observation, _, _, truncated, info = cell.step(self._actions[start:stop])
            rewards.append(info.pop("user_reward"))
            flags = zip(info.pop("sinr").tolist(), info.pop("illegal_action").tolist(), strict=True)
            rows = [{"sinr": sinr, "illegal_action": illegal} for sinr, illegal in flags]
            if truncated:
                del info["action_mask"]
                for row, last in zip(rows, observation.reshape(len(rows), -1), strict=True):
                    row |= info | {"terminal_observation": last, "TimeLimit.truncated": True}
                observation, _ = cell.reset()
            shown.append(observation)
            ended.append(truncated)
            infos += rows
        observations = np.concatenate(shown).reshape(self.num_envs, -1)
        paid = np.concatenate(rewards, dtype=np.float32)
        return observations, paid, np.array(ended)[self._cell_of_row], infos

    def close(self) -> None:
        for cell in self.cells:
            cell.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """A row's spaces are its user's. Anything else is its cell's."""
        is_space = attr_name in ("observation_space", "action_space")
        name = f"user_{attr_name}" if is_space else attr_name
        return [getattr(cell, name) for cell in self._cells_of(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for cell in self._cells_of(indices):
            setattr(cell, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        if method_name == "action_masks":
            masks = np.concatenate([cell.action_masks() for cell in self.cells])
            return list(masks[list(self._get_indices(indices))])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _cells_of(self, indices: Any) -> list[D2DUDynamicEnv]:
        return [self.cells[self._cell_of_row[row]] for row in self._get_indices(indices)]
