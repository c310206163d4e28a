"""`gym.make_vec` for any simulator: many cells, with checks and infos done once for all."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from d2du_env._checks import whole_number
from d2du_env.envs.multi_agent import EpisodeInPlay, MultiAgentEnv, refuse_options
from d2du_env.envs.native_vector import NativeVectorEnv, Options, VectorCell
from d2du_env.envs.user_actions import checked_user_actions


class MultiAgentVectorEnv(NativeVectorEnv):
    """It takes the single environment's arguments, and plays the same episodes for a seed."""

    metadata = EpisodeInPlay.metadata
    cells: list[Any]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        settings.pop("disable_env_checker", None)  # gym.make's; there is no checker here
        single = MultiAgentEnv(**settings)
        self._simulator, self._parts = single.simulator, single.parts
        self._simulator.check_size(whole_number("num_envs", num_envs, 1))
        self.render_mode, self.metadata = single.render_mode, single.metadata
        self._batch = self._simulator.batch(num_envs)
        self._user_action_space = single.user_action_space
        self._user_rewards = np.zeros((num_envs, len(self._simulator.agent_names)))
        cells = [_CellOfBatch(single) for _ in range(num_envs)]
        super().__init__(cells, autoreset_mode, max_episode_steps)

    def action_masks(self) -> np.ndarray:
        """Boolean [num_envs, users, actions], true for each legal action."""
        self._require_reset()
        return self._batch.action_masks().view(bool)

    def render(self) -> tuple[Any, ...]:
        """Each cell's picture or text."""
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        self.call("close")

    def _begin(self, options: dict[int, Options]) -> None:
        for own in options.values():
            refuse_options(self._simulator, own)
        for index in options:
            self._batch.start(index, self.cells[index].np_random)
            self.cells[index]._begin(self._batch.episodes[index])
            self._user_rewards[index] = 0.0

    def _play(self, actions: Any, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        checked = checked_user_actions(actions, self._user_rewards.shape, self._user_action_space)
        is_playing = np.ones(self.num_envs, dtype=bool)
        is_playing[idle] = False
        self._batch.step(checked, is_playing)
        if self.render_mode == "human":
            self.render()
        truncated = self._batch.is_over()
        return self._pay(is_playing), np.zeros_like(truncated), truncated

    def _pay(self, is_playing: np.ndarray) -> np.ndarray:
        batch, parts = self._batch, self._parts
        rewards = batch.rewards()
        if not callable(parts.reward):
            self._user_rewards = batch.user_rewards(parts.reward)
            return rewards
        for index in is_playing.nonzero()[0]:
            rewards[index], self._user_rewards[index] = parts.rewards(batch.episodes[index])
        return rewards

    def _observe(self, which: Any) -> np.ndarray:
        episodes = self._batch.episodes
        if isinstance(which, int):
            return self._parts.observations(episodes[which]).flatten()
        if self._parts.extra_features is None:
            return self._batch.observations().reshape(self.num_envs, -1)
        return np.array([self._observe(index) for index in range(self.num_envs)])

    def _step_info(self) -> dict[str, np.ndarray]:
        batch = self._batch
        info = {"action_mask": batch.action_masks()}
        if self._parts.info == "all":
            info |= batch.user_info() | {"user_reward": self._user_rewards.copy()} | batch.totals()
        return info

    def _summary(self, index: int) -> dict[str, Any]:
        return self._batch.episodes[index].totals() if self._parts.info == "final" else {}


class _CellOfBatch(EpisodeInPlay, VectorCell):
    def __init__(self, single: MultiAgentEnv) -> None:
        EpisodeInPlay.__init__(self, single.simulator, single.parts, single.render_mode)
        VectorCell.__init__(self, self.observation_space, self.action_space)
