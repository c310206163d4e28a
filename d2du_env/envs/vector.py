"""`gym.make_vec("D2DU-v0")`: many cells stepped in one compiled call."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from d2du_env.allocation import stepping
from d2du_env.allocation.actions import checked_actions
from d2du_env.allocation.episodes import DEFAULT_ROUNDS, Episodes
from d2du_env.envs.base import pays_at_end
from d2du_env.envs.observations import ALL, Observation, Observer
from d2du_env.envs.shortlister import Shortlister
from d2du_env.envs.source import CellSource
from d2du_env.radio.instance import Instance


class D2DUVectorEnv(VectorEnv[Observation, np.ndarray, np.ndarray]):
    """`num_envs` cells, with the episodes that as many `D2DUEnv`s give for the same seeds.

    It takes `D2DUEnv`'s arguments, bar rendering, and

    shortlist       a size, for the observations and actions of the `Shortlist` wrapper
    autoreset_mode  Gymnasium's NEXT_STEP or SAME_STEP
    """

    source_class = CellSource  # a subclass may draw its cells in another way

    def __init__(
        self,
        num_envs: int = 1,
        *,
        shortlist: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        rounds: int = DEFAULT_ROUNDS,
        observation: str = "features",
        reward: str = "dense",
        strict: bool = False,
        render_mode: None = None,
        **cells: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('to render many cells, use make_vec(..., vectorization_mode="sync")')
        mode = AutoresetMode(autoreset_mode)
        if mode == AutoresetMode.DISABLED:
            raise ValueError("autoreset_mode must be NEXT_STEP or SAME_STEP")
        self.metadata = {"autoreset_mode": mode, "render_modes": []}
        self._resets_at_once = mode == AutoresetMode.SAME_STEP
        self._source = self.source_class(**cells)
        self._episodes = Episodes(self._source.dimensions, num_envs, rounds)
        self._pays_at_end = pays_at_end(reward)
        self._strict = strict
        self._observe: Any = Observer(self._episodes, observation)
        self._shortlist: Any = None
        self._n_actions = self._source.dimensions.n_actions
        if shortlist is not None:
            self._observe = self._shortlist = Shortlister(self._episodes, shortlist)
            self._n_actions = self._shortlist.n_rows
        self._rngs: dict[int, np.random.Generator] = {}
        self._ended: list[int] = []
        self.num_envs = self._episodes.n_cells
        self.single_observation_space = self._observe.space
        self.single_action_space = gym.spaces.Discrete(self._n_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def instances(self) -> list[Instance]:
        return [self._started().instances[index] for index in range(self.num_envs)]

    @property
    def allocations(self) -> np.ndarray:
        """A boolean [num_envs, U, S] copy."""
        return self._started().states.allocation.copy()

    def action_masks(self) -> np.ndarray:
        """Boolean [num_envs, actions], true for each legal action."""
        self._started()
        return self._mask().copy()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Cell i is seeded with `seed + i`, or `seed[i]`."""
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"got {len(seed)} seeds for {self.num_envs} environments")
        for index, own_seed in enumerate(seed):
            if own_seed is not None or index not in self._rngs:
                self._rngs[index], _ = np_random(None if own_seed is None else int(own_seed))
        self._ended = []
        self._begin(range(self.num_envs), options)
        return self._observe(ALL), self._info(self._episodes.play.illegal)

    def step(
        self, actions: np.ndarray
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        play = self._started().play
        unlisted = self._enter(checked_actions(actions, self.num_envs, self._n_actions))
        self._begin(self._ended, others_wait=False)
        terminated = play.turn["done"].copy()
        rewards = np.zeros(self.num_envs) if self._pays_at_end else play.reward.copy()
        info = self._info(play.illegal | unlisted)
        self._ended = terminated.nonzero()[0].tolist()
        if self._ended:
            info = self._finish(info, rewards)
        return self._observe(ALL), rewards, terminated, np.zeros_like(terminated), info

    def _started(self) -> Episodes:
        if not self._episodes.instances:
            raise ResetNeeded("there are no cells yet: call reset() first")
        return self._episodes

    def _mask(self) -> np.ndarray:
        return self._episodes.play.mask if self._shortlist is None else self._shortlist.mask

    def _enter(self, actions: np.ndarray) -> np.ndarray | bool:
        """Write the actions down for the next step. Returns which picked an empty row."""
        illegal: Any = False
        if self._strict or self._shortlist is not None:
            illegal = ~self._mask()[np.arange(self.num_envs), actions]
            illegal[self._ended] = False
            if self._strict and illegal.any():
                index = illegal.argmax()
                raise ValueError(f"action {actions[index]} is illegal in environment {index}")
        if self._shortlist is not None:
            actions = self._shortlist.actions[np.arange(self.num_envs), actions]
        self._episodes.play.action[:] = actions
        return illegal

    def _begin(
        self,
        indices: Sequence[int],
        options: dict[str, Any] | None = None,
        *,
        others_wait: bool = True,
    ) -> None:
        """Start new episodes in some cells, in the same compiled call as the others' actions."""
        if others_wait:
            self._episodes.play.action[:] = stepping.WAIT
        for index in indices:
            self._episodes.load(index, self._source.draw(self._rngs[index], options))
        self._episodes.step()
        if self._shortlist is not None:
            self._shortlist.refresh()

    def _info(self, illegal: np.ndarray) -> dict[str, Any]:
        return {
            "action_mask": self._mask().astype(np.int8),
            "_action_mask": np.ones(self.num_envs, dtype=bool),
            "illegal_action": illegal.copy(),
            "_illegal_action": np.ones(self.num_envs, dtype=bool),
        }

    def _finish(self, info: dict[str, Any], rewards: np.ndarray) -> dict[str, Any]:
        """Add the ended episodes' scores to the info; under SAME_STEP, start the next ones."""
        for index in self._ended:
            final: dict[str, Any] = self._episodes.score(index).summary()
            if self._pays_at_end:
                rewards[index] = final["objective"]
            if self._resets_at_once:
                final["action_mask"] = info["action_mask"][index]
                final["illegal_action"] = bool(info["illegal_action"][index])
                final = {"final_obs": self._observe(index), "final_info": final}
            info = self._add_info(info, final, index)
        if self._resets_at_once:
            self._begin(self._ended)
            info["action_mask"] = self._mask().astype(np.int8)
            info["illegal_action"][self._ended] = False
            self._ended = []
        return info
