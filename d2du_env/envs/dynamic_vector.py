"""`gym.make_vec("D2DU-Dynamic-v0")`: many cells, with checks and infos done once for all."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from d2du_env._checks import whole_number
from d2du_env.dynamic.settings import WorldConfig
from d2du_env.dynamic.totals import TOTALS
from d2du_env.dynamic.world import World
from d2du_env.envs.dynamic import DynamicCell, checked_user_actions, refuse_options, world_config
from d2du_env.envs.native_vector import NativeVectorEnv, Options, VectorCell


class DynamicVectorEnv(NativeVectorEnv):
    """It takes `D2DUDynamicEnv`'s arguments, and plays the same episodes for the same seeds."""

    metadata = DynamicCell.metadata
    cells: list[Any]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        reward: str = "team",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        settings.pop("disable_env_checker", None)  # gym.make's; there is no checker here
        config = world_config(**settings)
        config.check_size(whole_number("num_envs", num_envs, 1))
        self._reward, self.render_mode, self._masks = reward, render_mode, config.action_masks()
        self._worlds: dict[int, World] = {}  # in the cells' order, since the first reset is of all
        cells = [_DynamicCellOfBatch(config, reward, render_mode) for _ in range(num_envs)]
        super().__init__(cells, autoreset_mode, max_episode_steps)

    def action_masks(self) -> np.ndarray:
        """Boolean [num_envs, U, actions], true for each legal action."""
        self._require_reset()
        return self._step_info()["action_mask"].view(bool)

    def render(self) -> tuple[Any, ...]:
        """Each cell's picture or text."""
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        self.call("close")

    def _begin(self, options: dict[int, Options]) -> None:
        for own in options.values():
            refuse_options(own)
        for index in options:
            self.cells[index]._begin()
            self._worlds[index] = self.cells[index].world

    def _play(self, actions: Any, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape: Any = self.action_space.shape
        checked, resting = checked_user_actions(actions, shape, self._masks.shape[1]), set(idle)
        for index, own in enumerate(checked):
            if index not in resting:
                self._worlds[index].step(own)
        if self.render_mode == "human":
            self.render()
        worlds = self._worlds.values()
        truncated = np.array([world.is_over for world in worlds])
        return np.array([world.reward for world in worlds]), np.zeros_like(truncated), truncated

    def _observe(self, which: Any) -> np.ndarray:
        if isinstance(which, int):
            return self._worlds[which].observations.flatten()
        observations = np.array([world.observations for world in self._worlds.values()])
        return observations.reshape(self.num_envs, -1)

    def _step_info(self) -> dict[str, np.ndarray]:
        worlds = self._worlds.values()
        totals = np.array([world.tally.totals for world in worlds])
        return {
            "action_mask": self._masks.take(np.array([world.allowed for world in worlds]), axis=0),
            "illegal_action": np.array([world.sent.illegal for world in worlds]),
            "sinr": np.array([world.sent.sinr for world in worlds]),
            "user_reward": np.array([world.user_rewards(self._reward) for world in worlds]),
            **dict(zip(TOTALS, totals.T.copy(), strict=True)),
        }

    def _summary(self, index: int) -> dict[str, Any]:
        return {}  # every step's info holds the totals


class _DynamicCellOfBatch(DynamicCell, VectorCell):
    def __init__(self, config: WorldConfig, reward: str, render_mode: str | None) -> None:
        DynamicCell.__init__(self, config, reward, render_mode)
        VectorCell.__init__(self, self.observation_space, self.action_space)
