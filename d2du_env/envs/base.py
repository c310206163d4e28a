"""What the allocation environments share: an episode's state, playing an action, and pictures."""

import warnings
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from d2du_env._checks import one_of
from d2du_env.allocation.actions import Action, checked_action
from d2du_env.allocation.episodes import Episodes
from d2du_env.allocation.state import NOBODY
from d2du_env.envs.arguments import JsonSpec
from d2du_env.envs.observations import Observation, Observer
from d2du_env.envs.source import CellSource
from d2du_env.radio.instance import Instance
from d2du_env.radio.scenario import Scenario
from d2du_env.rendering.scene import Scene
from d2du_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer

_CHECKER_STEPS = 10  # the most that Gymnasium's or SB3's checker plays, at random, in a row


class CellInPlay:
    """One episode of a batch, with its public properties and its pictures."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self, source: CellSource, episodes: Episodes, render_mode: str | None, index: int = 0
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._source, self._episodes, self._index = source, episodes, index
        self._viewer = Viewer()
        self._objectives: list[float] = []  # after each turn so far; kept only for pictures

    @property
    def scenario(self) -> Scenario | None:
        """The scenario, or None if the environment was made from given instances."""
        return self._source.scenario

    @property
    def rounds(self) -> int:
        """The most turns that each user has in a subframe."""
        return self._episodes.rounds

    @property
    def instance(self) -> Instance:
        """The drop that is being allocated."""
        return self._started().instances[self._index]

    @property
    def allocation(self) -> np.ndarray:
        """A copy of the current allocation, as a boolean [U, S] array."""
        return self._started().states.allocation[self._index].copy()

    @property
    def acting_user(self) -> int:
        """The user whose turn it is."""
        return int(self._started().play.turn["user"][self._index])

    @property
    def last_action(self) -> Action | None:
        """What the last step did, or None before the first."""
        user, *rest = self._started().play.turn["last_move"][self._index].tolist()
        return None if user == NOBODY else Action(user, *(None if n < 0 else n for n in rest))

    def action_masks(self) -> np.ndarray:
        """Return a boolean array that is true for each legal action."""
        return self._started().play.mask[self._index].copy()

    def render(self) -> Any:
        """Return an [H, W, 3] uint8 picture for "rgb_array", or text for "ansi".

        With "human", the picture is shown in a window.
        """
        if self.render_mode is None:
            gym.logger.warn('nothing to render: pass render_mode="rgb_array" to gym.make')
            return None
        scene = Scene(
            instance=self.instance,
            allocation=self.allocation,
            score=self._episodes.score(self._index),
            last_action=self.last_action,
            objectives=np.array(self._objectives),
            rounds=self.rounds,
            subframe_info=self._subframe_info(),
        )
        return self._viewer.render(scene, self.render_mode, self.metadata["render_fps"])

    def close(self) -> None:
        self._viewer.close()

    def _subframe_info(self) -> dict[str, Any]:
        """For an episode of many subframes: `subframe` and `subframe_kind`, to caption pictures."""
        return {}

    def _started(self) -> Episodes:
        if not self._episodes.instances:
            raise ResetNeeded("there is no drop yet: call reset() first")
        return self._episodes

    def _record_start(self, objective: float) -> None:
        self._objectives = []
        self._record(objective)

    def _record(self, gain: float) -> None:
        self._objectives.append(gain + (self._objectives[-1] if self._objectives else 0.0))
        if self.render_mode == "human":
            self.render()


class AllocationEnv(CellInPlay, JsonSpec, gym.Env[Observation, Any]):
    """Users take turns to change the allocation of one drop. Subclasses write reset and step."""

    def __init__(
        self,
        source: CellSource,
        rounds: int,
        observation: str,
        reward: str,
        strict: bool,
        render_mode: str | None,
    ) -> None:
        super().__init__(source, Episodes(source.dimensions, 1, rounds), render_mode)
        self._pays_at_end = pays_at_end(reward)
        self._strict = strict
        self._observe = Observer(self._episodes, observation)
        self._n_actions = source.dimensions.n_actions
        self._running = False
        self._warner = IllegalActionWarner()
        self._n_episodes = self._n_steps = self._n_illegal = 0
        self.observation_space: Any = self._observe.space
        self.action_space = gym.spaces.Discrete(self._n_actions)

    def _summary(self) -> dict[str, Any]:
        """What the info adds if the episode ends now."""
        return self._episodes.score(0).summary()

    def _count_new_episode(self) -> None:
        self._warner.check(self._n_illegal, self._n_steps)  # a time limit may have cut the last
        self._n_episodes, self._n_steps, self._n_illegal = self._n_episodes + 1, 0, 0

    def _begin(self, instance: Instance, allocation: np.ndarray | None = None) -> None:
        """Start allocating a subframe, from nothing or from a feasible allocation."""
        self._episodes.load(0, instance, allocation)
        self._episodes.step()
        self._running = True
        if self.render_mode is not None:
            self._record_start(0.0 if allocation is None else self._episodes.score(0).objective)

    def _play(self, action: Any) -> tuple[float, bool]:
        """The gain, and whether the action was illegal. A subframe's end clears `_running`."""
        if not self._running:
            self._started()
            raise ResetNeeded("the episode has ended: call reset() before step()")
        play = self._episodes.play
        action = checked_action(action, self._n_actions)
        if self._strict and not play.mask[0, action]:
            raise ValueError(
                f"action {action} is illegal for user {self.acting_user}; "
                "choose one that action_masks() allows"
            )
        play.action[0] = action
        self._running = not self._episodes.step()
        gain, illegal = play.reward.item(), play.illegal.item()
        self._n_steps += 1
        self._n_illegal += illegal
        if self.render_mode is not None:
            self._record(gain)
        return gain, illegal

    def _info(self, illegal: bool = False) -> dict[str, Any]:
        info = StepInfo(
            action_mask=self._episodes.play.mask[0].astype(np.int8), illegal_action=illegal
        )
        info.origin = self, self._n_episodes, self._n_steps
        if not self._running:
            self._warner.check(self._n_illegal, self._n_steps)
            info.update(self._summary())
        return info


class StepInfo(dict[str, Any]):
    """An info that answers for the last step's keys too, until the environment moves on.

    `TimeLimit` ends an episode without telling the environment, and loggers such as SB3's
    `Monitor` then look up `info["objective"]`. Scoring every step would cost several steps, and
    would mislead code that takes `"objective" in info` for the end.
    """

    __slots__ = ("origin",)
    origin: tuple[AllocationEnv, int, int]

    def __missing__(self, key: str) -> Any:
        env, *moment = getattr(self, "origin", [None])
        if env is None or moment != [env._n_episodes, env._n_steps] or not env._n_steps:
            raise KeyError(key)
        return env._summary()[key]

    def copy(self) -> Self:
        twin = type(self)(self)
        twin.origin = self.origin
        return twin

    def __or__(self, other: Any) -> Any:
        twin = self.copy()
        twin.update(other)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class IllegalActionWarner:
    """Warns once if so many actions are illegal that the trainer seems to ignore the mask."""

    is_silent = False

    def check(self, n_illegal: int, n_steps: int) -> None:
        if self.is_silent or n_steps <= _CHECKER_STEPS or 2 * n_illegal <= n_steps:
            return
        self.is_silent = True
        warnings.warn(
            "most of an episode's actions were illegal, and counted as passes. Train with "
            "sb3-contrib's MaskablePPO, which reads the action mask, or on D2DU-Shortlist-v0 "
            "(the Shortlist wrapper), which lists the best legal actions and suits any trainer",
            stacklevel=1,  # one place, so Python shows it once for any number of environments
        )


def pays_at_end(reward: str) -> bool:
    return one_of("reward", reward, ("dense", "terminal")) == "terminal"


def episodes_of(env: Any) -> Episodes:
    """The compiled state behind an unwrapped environment, single or vector."""
    return env._episodes
