"""`gym.make_vec("D2DU-v0")`: many episodes stepped in one compiled call."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from d2du_env.allocation import stepping
from d2du_env.allocation.actions import checked_actions
from d2du_env.allocation.episodes import DEFAULT_ROUNDS, Episodes
from d2du_env.envs.arguments import refuse_unknown
from d2du_env.envs.base import CellInPlay, IllegalActionWarner, pays_at_end
from d2du_env.envs.idle import warn_of_idle_in_allocation
from d2du_env.envs.native_vector import NativeVectorEnv, Options, VectorCell
from d2du_env.envs.observations import Observation, Observer
from d2du_env.envs.shortlister import Shortlister
from d2du_env.envs.source import ARGUMENTS, CellSource
from d2du_env.radio.instance import Instance


class D2DUVectorEnv(NativeVectorEnv):
    """Many allocation environments, stepped together in one compiled call.

    For the same seeds it plays the same episodes as `D2DUEnv`, whose arguments it also takes.

    Args:
        num_envs: The number of environments.
        shortlist: If a size is given, observations and actions are those of `Shortlist`.
        ranking: That wrapper's ranking, `"gain"` or `"priced"`.
        autoreset_mode: One of Gymnasium's modes, or its name: `"NextStep"`, `"SameStep"` or
            `"Disabled"`.
        max_episode_steps: The length at which episodes are truncated, as in `gym.make`.
    """

    metadata = CellInPlay.metadata
    source_class = CellSource  # a subclass may draw its cells in another way
    cells: list[Any]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        shortlist: int | None = None,
        ranking: str = "gain",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        rounds: int = DEFAULT_ROUNDS,
        observation: str = "features",
        reward: str = "dense",
        strict: bool = False,
        render_mode: str | None = None,
        **cells: Any,
    ) -> None:
        cells.pop("disable_env_checker", None)  # gym.make's; there is no checker here
        refuse_unknown(cells, [*ARGUMENTS, "instances"])
        self._source = source = self.source_class(**cells)
        warn_of_idle_in_allocation(source.scenario, source.layout)
        self._episodes = episodes = Episodes(source.dimensions, num_envs, rounds)
        self._pays_at_end = pays_at_end(reward)
        self._strict = strict
        self._observer: Any = Observer(episodes, observation)
        self._shortlist: Any = None
        self._n_actions = source.dimensions.n_actions
        if shortlist is not None:
            self._observer = self._shortlist = Shortlister(episodes, shortlist, ranking)
            self._n_actions = self._shortlist.n_rows
        elif ranking != "gain":
            raise ValueError("ranking needs a shortlist: give its size too, as in shortlist=6")
        self._illegal = np.zeros(episodes.n_cells, dtype=bool)
        self._n_illegal = np.zeros(episodes.n_cells, dtype=np.int64)  # in each cell's episode
        self._warner = IllegalActionWarner()
        self.render_mode = render_mode
        spaces = self._observer.space, gym.spaces.Discrete(self._n_actions)
        shared = source, episodes, render_mode, self._shortlist, spaces
        views = [_CellOfBatch(index, *shared) for index in range(episodes.n_cells)]
        super().__init__(views, autoreset_mode, max_episode_steps)

    @property
    def instances(self) -> list[Instance]:
        """The drop that each environment is allocating."""
        return [cell.instance for cell in self.cells]

    @property
    def allocations(self) -> np.ndarray:
        """A copy of the current allocations, as a boolean [num_envs, U, S] array."""
        self._require_reset()
        return self._episodes.states.allocation.copy()

    def action_masks(self) -> np.ndarray:
        """Return a boolean [num_envs, actions] array that is true for each legal action."""
        self._require_reset()
        return self._mask().copy()

    def render(self) -> tuple[Any, ...]:
        """Return a tuple with each environment's picture or text."""
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        if self.render_mode is not None:
            self.call("close")

    def _mask(self) -> np.ndarray:
        return self._episodes.play.mask if self._shortlist is None else self._shortlist.mask

    def _begin(self, options: dict[int, Options]) -> None:
        # All are drawn and checked first, so that a refused option leaves every cell as it was.
        draw, check = self._source.draw, self._episodes.check
        drawn = {i: check(draw(self.cells[i].np_random, own)) for i, own in options.items()}
        self._episodes.play.action[:] = stepping.WAIT
        for index, instance in drawn.items():
            self._episodes.load(index, instance)
            self._illegal[index] = self._n_illegal[index] = False
        self._advance()
        for index in drawn if self.render_mode else ():
            self.cells[index]._record_start(0.0)

    def _play(self, actions: Any, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        play = self._episodes.play
        actions = checked_actions(actions, self.num_envs, self._n_actions)
        if self._strict or self._shortlist is not None:
            chosen = np.arange(self.num_envs), actions
            illegal = ~self._mask()[chosen]
            illegal[idle] = False
            if self._strict and illegal.any():
                index = illegal.argmax()
                raise ValueError(f"action {actions[index]} is illegal in environment {index}")
        play.action[:] = actions if self._shortlist is None else self._shortlist.actions[chosen]
        if idle:
            play.action[idle] = stepping.WAIT
        self._advance()
        if self._shortlist is None:
            illegal = play.illegal.copy()
            self._n_illegal += illegal
        self._illegal = illegal
        rewards, terminated = play.reward.copy(), play.turn["done"].copy()
        for index in np.delete(np.arange(self.num_envs), idle) if self.render_mode else ():
            self.cells[index]._record(rewards[index])
        if self._pays_at_end:
            rewards[:] = 0.0
            for index in terminated.nonzero()[0].tolist():
                rewards[index] = self._episodes.score(index).objective
        return rewards, terminated, np.zeros(self.num_envs, dtype=bool)

    def _advance(self) -> None:
        self._episodes.step()
        if self._shortlist is not None:
            self._shortlist.refresh()

    def _observe(self, which: Any) -> Observation:
        return self._observer(which)

    def _step_info(self) -> dict[str, np.ndarray]:
        return {"action_mask": self._mask().astype(np.int8), "illegal_action": self._illegal.copy()}

    def _summary(self, index: int) -> dict[str, Any]:
        self._warner.check(self._n_illegal[index], self._n_steps - self._began_at[index])
        return self._episodes.score(index).summary()


class _CellOfBatch(CellInPlay, VectorCell):
    def __init__(
        self,
        index: int,
        source: CellSource,
        episodes: Episodes,
        render_mode: str | None,
        shortlist: Shortlister | None,
        spaces: tuple[gym.Space, gym.Space],
    ) -> None:
        CellInPlay.__init__(self, source, episodes, render_mode, index)
        VectorCell.__init__(self, *spaces)
        self._shortlist = shortlist

    @property
    def listed_actions(self) -> np.ndarray:
        if self._shortlist is None:
            raise AttributeError("listed_actions needs a shortlist")
        self._started()
        return self._shortlist.actions[self._index].copy()

    def action_masks(self) -> np.ndarray:
        play = self._started().play
        return (self._shortlist or play).mask[self._index].copy()
