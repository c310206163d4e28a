"""Sibling episodes, which play the same drop and serve as each other's baseline."""

from abc import abstractmethod
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from d2du_env.core import Observation, features

REWARD_UNIT = 5.0  # bit/s/Hz: about the spread between episodes on one drop


class SiblingBaseline(VecEnvWrapper):
    """Rewards and the critic's input, less their mean over the episodes on the same drop.

    Drops differ far more than policies do, and this removes that difference from the advantage.
    """

    def __init__(self, venv: VecEnv, siblings: int) -> None:
        super().__init__(venv)
        self._siblings = siblings

    @abstractmethod
    def compared(self, observation: Any) -> Observation:
        """With the critic's input centred."""

    def reset(self) -> Observation:
        return self.compared(self.venv.reset())

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, ended, infos = self.venv.step_wait()
        return self.compared(observation), self.centred(rewards) / REWARD_UNIT, ended, infos

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> Any:
        if method_name == "action_masks":  # asked on every step, and slow a cell at a time
            return self.venv.cells.action_masks()  # type: ignore[attr-defined]
        return super().env_method(method_name, *arguments, **options)

    def centred(self, values: np.ndarray) -> np.ndarray:
        if self._siblings == 1:
            return values
        by_cell = values.reshape(-1, self._siblings, *values.shape[1:])
        return (by_cell - by_cell.mean(axis=1, keepdims=True)).reshape(values.shape)


class ShortlistSiblings(SiblingBaseline):
    """The critic's input is the shortlist's totals over the cell."""

    def __init__(self, venv: VecEnv, siblings: int, n_subchannels: int) -> None:
        super().__init__(venv, siblings)
        total_unit = n_subchannels * features.CELL_UNIT
        self._cell_scale = total_unit / REWARD_UNIT if siblings > 1 else 1.0

    def compared(self, observation: Any) -> Observation:
        return {**observation, "cell": self.centred(observation["cell"]) * self._cell_scale}
