"""What the single-cell environments share: spaces, masks, playing an action, pictures."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from d2du_env._checks import one_of
from d2du_env.allocation.actions import Action, checked_action
from d2du_env.allocation.episodes import Episodes
from d2du_env.allocation.state import NOBODY
from d2du_env.envs.observations import Observation, Observer
from d2du_env.envs.source import CellSource
from d2du_env.radio.instance import Instance
from d2du_env.radio.scenario import Scenario
from d2du_env.rendering.scene import Scene
from d2du_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer


class AllocationEnv(gym.Env[Observation, Any]):
    """Users take turns to change the allocation of one cell. Subclasses give reset and step."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        source: CellSource,
        rounds: int,
        observation: str,
        reward: str,
        strict: bool,
        render_mode: str | None,
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer = Viewer()
        self._objectives: list[float] = []  # after each turn so far; kept only for pictures
        self._source = source
        self._pays_at_end = pays_at_end(reward)
        self._strict = strict
        self._episodes = Episodes(source.dimensions, 1, rounds)
        self._observe = Observer(self._episodes, observation)
        self._n_actions = source.dimensions.n_actions
        self._running = False
        self.observation_space: Any = self._observe.space
        self.action_space = gym.spaces.Discrete(self._n_actions)

    @property
    def scenario(self) -> Scenario | None:
        """None for an environment made from given instances."""
        return self._source.scenario

    @property
    def rounds(self) -> int:
        return self._episodes.rounds

    @property
    def instance(self) -> Instance:
        return self._started().instances[0]

    @property
    def allocation(self) -> np.ndarray:
        """A boolean [U, S] copy."""
        return self._started().states.allocation[0].copy()

    @property
    def acting_user(self) -> int:
        return int(self._started().play.turn["user"][0])

    @property
    def last_action(self) -> Action | None:
        """What the last step did, or None before the first."""
        user, *rest = self._started().play.turn["last_move"][0].tolist()
        return None if user == NOBODY else Action(user, *(None if n < 0 else n for n in rest))

    def action_masks(self) -> np.ndarray:
        """Boolean, true for each legal action."""
        return self._started().play.mask[0].copy()

    def render(self) -> Any:
        """An [H, W, 3] uint8 picture for "rgb_array", text for "ansi"; "human" shows it."""
        if self.render_mode is None:
            gym.logger.warn('nothing to render: pass render_mode="rgb_array" to gym.make')
            return None
        scene = Scene(
            instance=self.instance,
            allocation=self.allocation,
            score=self._episodes.score(0),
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
            raise ResetNeeded("there is no cell yet: call reset() first")
        return self._episodes

    def _begin(self, instance: Instance, allocation: np.ndarray | None = None) -> None:
        """Start allocating a subframe, from nothing or from a feasible allocation."""
        self._episodes.load(0, instance, allocation)
        self._episodes.step()
        self._running = True
        if self.render_mode is not None:
            self._objectives = []
            self._record(0.0 if allocation is None else self._episodes.score(0).objective)

    def _play(self, action: Any) -> float:
        """Returns the change in the objective. Clears `_running` on a subframe's last turn."""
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
        gain = play.reward.item()
        if self.render_mode is not None:
            self._record(gain)
        return gain

    def _record(self, gain: float) -> None:
        self._objectives.append(gain + (self._objectives[-1] if self._objectives else 0.0))
        if self.render_mode == "human":
            self.render()

    def _info(self) -> dict[str, Any]:
        play = self._episodes.play
        return {"action_mask": play.mask[0].astype(np.int8), "illegal_action": play.illegal.item()}


def pays_at_end(reward: str) -> bool:
    return one_of("reward", reward, ("dense", "terminal")) == "terminal"


def episodes_of(env: Any) -> Episodes:
    """The compiled state behind an unwrapped environment, single or vector."""
    return env._episodes
