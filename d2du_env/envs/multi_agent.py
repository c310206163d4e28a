"""Gymnasium's view of any simulator: all the users as one agent."""

import importlib
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.error import ResetNeeded

from d2du_env._checks import one_of
from d2du_env.envs import keywords
from d2du_env.envs.arguments import JsonSpec
from d2du_env.envs.idle import warn_of_idle
from d2du_env.envs.parts import Part, Parts, StepRecord
from d2du_env.envs.user_actions import checked_user_actions
from d2du_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer
from d2du_env.simulator import Episode, Simulator

NO_OPTIONS = "there are none, and settings are keywords of the call that makes the environment"


class EpisodeInPlay:
    """What the single environment and each cell of a vector have.

    The simulator's groups of settings, and its episode's `exposed` members, are attributes too.
    `simulator`, `parts` and `episode` are not public.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, simulator: Simulator, parts: Parts, render_mode: str | None) -> None:
        self.simulator, self.parts = simulator, parts
        vars(self).update(simulator.settings)
        if not simulator.painter:
            self.metadata = self.metadata | {"render_modes": ["ansi"]}
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer = Viewer(_as_text, simulator.painter)
        self.user_observation_space = parts.observation_space(simulator)
        self.user_action_space: Any = simulator.action_space()
        self._n_users = len(simulator.agent_names)
        self.observation_space = joined_space(self.user_observation_space, self._n_users)
        self.action_space = joined_space(self.user_action_space, self._n_users)
        self._episode: Episode | None = None

    def __getattr__(self, name: str) -> Any:
        episode = vars(self).get("_episode")
        if name in getattr(episode, "exposed", ()):
            return getattr(episode, name)
        hint = "" if episode else "; those of an episode exist once reset() has been called"
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{hint}")

    @property
    def episode(self) -> Any:
        if self._episode is None:
            raise ResetNeeded("there is no drop yet: call reset() first")
        return self._episode

    @property
    def last_step(self) -> StepRecord:
        """What each user did and met in the step just played, as read-only arrays by user."""
        return StepRecord.of(self.episode)

    def action_masks(self) -> np.ndarray:
        """Boolean [users, actions], true for each legal action."""
        return self.episode.action_masks().view(bool)

    def render(self) -> Any:
        """An [H, W, 3] uint8 picture for "rgb_array", text for "ansi"; "human" shows it."""
        if self.render_mode is None:
            gym.logger.warn('nothing to render: pass render_mode="rgb_array" to gym.make')
            return None
        scene = self.episode.scene()
        return self._viewer.render(scene, self.render_mode, self.metadata["render_fps"])

    def close(self) -> None:
        self._viewer.close()

    def _begin(self, episode: Episode) -> None:
        self._episode = episode
        if self.render_mode == "human":
            self.render()


class MultiAgentEnv(EpisodeInPlay, JsonSpec, gym.Env[np.ndarray, np.ndarray]):
    """The action and the observation are the users' own, joined in user order.

    `user_rewards` holds what each user was paid in the last step, and `user_observations` what
    each sees now. The other views are built on those. Reports record through `after_step`.
    """

    after_step: Callable[["MultiAgentEnv", float], None] | None = None

    def __init__(
        self,
        scenario: Any = None,
        *,
        simulator: str | type[Simulator],
        layout: Any = None,
        reward: str | Part = "team",
        extra_features: Part | None = None,
        info: str = "all",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        kind = keywords.simulator_class(simulator)
        made = keywords.make_simulator(kind, scenario, layout, **settings)
        warn_of_idle(made.settings.values(), {**made.refused, **made.idle_settings()})
        super().__init__(made, Parts(made, reward, extra_features, info), render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_options(self.simulator, options)
        super().reset(seed=seed)
        self._begin(self.simulator.start(self.np_random))
        self.user_rewards = np.zeros(self._n_users)
        self.user_observations = self.parts.observations(self.episode)
        return self.user_observations.flatten(), self._info(is_over=False)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward = self.advance(action)
        is_over = self.episode.is_over
        return self.user_observations.flatten(), reward, False, is_over, self._info(is_over)

    def advance(self, action: Any) -> float:
        """Not public: `step` for a caller that needs no info. Returns the reward."""
        episode = self.episode
        if episode.is_over:
            raise ResetNeeded("the episode has ended: call reset() before step()")
        episode.step(checked_user_actions(action, (self._n_users,), self.user_action_space))
        reward, self.user_rewards = self.parts.rewards(episode)
        self.user_observations = self.parts.observations(episode)
        if self.after_step is not None:
            self.after_step(self, reward)
        if self.render_mode == "human":
            self.render()
        return reward

    def _info(self, is_over: bool) -> dict[str, Any]:
        episode, mode = self.episode, self.parts.info
        info: dict[str, Any] = {"action_mask": episode.action_masks()}
        if mode == "all":
            info |= episode.user_info()
            info["user_reward"] = self.user_rewards
        if mode == "all" or (mode == "final" and is_over):
            info |= episode.totals()
        return info


def joined_space(space: Any, n_users: int) -> Any:
    """The space of `n_users` users who each have `space`, concatenated."""
    if isinstance(space, spaces.Discrete):
        return spaces.MultiDiscrete([space.n] * n_users)
    return spaces.Box(np.tile(space.low, n_users), np.tile(space.high, n_users))


def infos_by_user(info: dict[str, Any]) -> list[dict[str, Any]]:
    """Gymnasium's info as one for each user: its own entry of each array, and all the totals."""
    by_user = {name: value for name, value in info.items() if isinstance(value, np.ndarray)}
    infos = [info.copy() for _ in by_user["action_mask"]]
    for name, values in by_user.items():
        for own, value in zip(infos, values if values.ndim > 1 else values.tolist(), strict=True):
            own[name] = value
    return infos


def refuse_options(simulator: Simulator, options: dict[str, Any] | None) -> None:
    for name in options or ():
        if name == "instance":
            keywords.refuse_unused(type(simulator), [name])
        raise ValueError(f"unknown reset option {name!r}; {NO_OPTIONS}")


def register_simulator(
    env_id: str, simulator: str | type[Simulator], entry_point: str = f"{__name__}:MultiAgentEnv"
) -> None:
    """Give a simulator its id, for `gym.make`, `gym.make_vec` and `parallel_env`."""
    vector = "d2du_env.envs.multi_agent_vector:MultiAgentVectorEnv"
    gym.register(env_id, entry_point, vector_entry_point=vector, kwargs={"simulator": simulator})


def spec_of(env_id: str) -> EnvSpec:
    """As `gym.make` finds it, so "module:Id" imports the module first."""
    module, _, name = str(env_id).rpartition(":")
    try:
        if module:
            importlib.import_module(module)
    except ImportError as error:
        raise ValueError(f"cannot import the module of {env_id!r}: {error}") from error
    if name not in gym.registry:
        one_of("environment", name, [known for known in gym.registry if known.startswith("D2DU")])
    return gym.registry[name]


def _has_view_by_user(spec: EnvSpec) -> bool:
    """Gymnasium's wrappers act on all users at once, so an id that may have some has none."""
    create = _entry_point(spec)
    is_ours = isinstance(create, type) and issubclass(create, MultiAgentEnv)
    return is_ours and not (spec.additional_wrappers or spec.max_episode_steps)


def make_unwrapped(spec: EnvSpec, **settings: Any) -> MultiAgentEnv:
    """For the views that serve each user apart."""
    if not _has_view_by_user(spec):
        ids = [name for name, one in gym.registry.items() if "simulator" in one.kwargs]
        raise ValueError(
            f"{spec.id} has no view by user; choose from: {', '.join(ids)}. An id of your own has "
            "one if it is registered with their entry point, and with keywords but no wrappers"
        )
    return _entry_point(spec)(**spec.kwargs | settings)


def _entry_point(spec: EnvSpec) -> Any:
    named = spec.entry_point
    return load_env_creator(named) if isinstance(named, str) else named


def _as_text(scene: Any) -> str:
    return str(scene.text())
