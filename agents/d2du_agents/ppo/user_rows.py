"""Any multi-agent environment as a Stable-Baselines3 `VecEnv` with a row for each user."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from d2du_env.support import MultiAgentEnv, infos_by_user


class UserRows(VecEnv):
    """The users of the first cell, then of the next. One policy then learns from all of them.

    A row's reward is its user's. Its info holds that user's entries of the cell's, and the cell's
    totals at an episode's end. The cells may differ in all but a user's spaces.
    """

    def __init__(self, cells: Sequence[Any]) -> None:
        self.cells = cells
        counts = [len(cell.simulator.agent_names) for cell in cells]
        self._cell_of_row = np.repeat(np.arange(len(cells)), counts)
        starts = np.cumsum([0, *counts]).tolist()
        self._rows = list(map(slice, starts, starts[1:]))  # of each cell
        super().__init__(sum(counts), cells[0].user_observation_space, cells[0].user_action_space)
        self.metadata = cells[0].metadata

    @classmethod
    def of(cls, n_cells: int, first: MultiAgentEnv) -> Self:
        first.simulator.check_size(n_cells)
        shared = {id(first.simulator): first.simulator}  # it may hold a long trace
        return cls([first, *(deepcopy(first, shared.copy()) for _ in range(n_cells - 1))])

    def reset(self) -> np.ndarray:
        """After `seed(s)`, cell i starts from s + i."""
        for index, rows in enumerate(self._rows):
            options = {name: v for own in self._options[rows] for name, v in own.items()}
            self._start(index, seed=self._seeds[index], options=options)
        self._reset_seeds()
        self._reset_options()
        return self._observations()

    def step_async(self, actions: np.ndarray) -> None:
        if np.shape(actions) != (self.num_envs, *(self.action_space.shape or ())):
            raise ValueError(f"expected {self.num_envs} actions, got shape {np.shape(actions)}")
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        rewards, ended, infos = [], [], []
        for index, (cell, rows) in enumerate(zip(self.cells, self._rows, strict=True)):
            *_, truncated, info = cell.step(self._actions[rows])
            rewards.append(cell.user_rewards)
            ended.append(truncated)
            own_infos = _row_infos(info, with_totals=truncated)
            for own in own_infos:
                own["TimeLimit.truncated"] = truncated
            if truncated:
                for own, last in zip(own_infos, cell.user_observations, strict=True):
                    own["terminal_observation"] = last
                self._start(index)
            infos += own_infos
        paid = np.concatenate(rewards, dtype=np.float32)
        return self._observations(), paid, np.array(ended)[self._cell_of_row], infos

    def close(self) -> None:
        for cell in self.cells:
            cell.close()

    def get_images(self) -> Sequence[Any]:
        """One picture for each cell."""
        return [cell.render() for cell in self.cells]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """A row's spaces are its user's. Anything else is its cell's."""
        is_space = attr_name in ("observation_space", "action_space")
        name = f"user_{attr_name}" if is_space else attr_name
        return self._of_cells(lambda cell: getattr(cell, name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._of_cells(lambda cell: setattr(cell, attr_name, value), indices)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """A cell's method is called once, and its rows share the answer."""
        if method_name == "action_masks":
            masks = np.concatenate([cell.action_masks() for cell in self.cells])
            return list(masks[list(self._get_indices(indices))])
        return self._of_cells(lambda cell: getattr(cell, method_name)(*args, **kwargs), indices)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _start(self, index: int, **arguments: Any) -> None:
        _, info = self.cells[index].reset(**arguments)
        self.reset_infos[self._rows[index]] = _row_infos(info, with_totals=False)

    def _observations(self) -> np.ndarray:
        return np.concatenate([cell.user_observations for cell in self.cells])

    def _of_cells(self, read: Callable[[Any], Any], indices: Any) -> list[Any]:
        wanted = self._cell_of_row[list(self._get_indices(indices))].tolist()
        found = {index: read(self.cells[index]) for index in dict.fromkeys(wanted)}
        return [found[index] for index in wanted]


def _row_infos(info: dict[str, Any], *, with_totals: bool) -> list[dict[str, Any]]:
    """Copying the totals to every row in every step would take longer than the step."""
    info.pop("user_reward", None)
    if not with_totals:
        info = {name: value for name, value in info.items() if isinstance(value, np.ndarray)}
    return infos_by_user(info)
