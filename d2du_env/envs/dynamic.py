"""`D2DU-Dynamic-v0`: every user picks a subchannel and a power, in every subframe."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from d2du_env._checks import Settings, one_of
from d2du_env.dynamic import observation
from d2du_env.dynamic.scene import draw_text, scene_of
from d2du_env.dynamic.settings import DEFAULT_SCENARIO, Dynamics, WorldConfig, refuse_unused
from d2du_env.dynamic.world import REWARDS, World
from d2du_env.envs.arguments import JsonSpec, PlainData, refuse_unknown, settings_from
from d2du_env.envs.source import CellSource
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout
from d2du_env.radio.scenario import Scenario
from d2du_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer
from d2du_env.wifi.duty_cycle import DutyCycle

_GROUPS: dict[str, type[Settings]] = {"protocol": DutyCycle, "dynamics": Dynamics}
_ARGUMENTS = ("scenario", "layout", "reward", *_GROUPS)
_NO_INSTANCES = (
    "D2DU-Dynamic-v0 moves its users and draws their fading, so it cannot start from an "
    "instance; give a scenario or a layout"
)


def world_config(scenario: Any = None, layout: Any = None, **settings: Any) -> WorldConfig:
    """From the keywords of `gym.make`, checked."""
    if settings.pop("instances", None) is not None:
        raise ValueError(_NO_INSTANCES)
    refuse_unused(settings)
    fields = [name for group in _GROUPS.values() for name in group.model_fields]
    refuse_unknown(settings, [*_ARGUMENTS, *Scenario.model_fields, *fields])
    groups: dict[str, Any] = {
        name: settings_from(group, name, settings.pop(name, None), settings)
        for name, group in _GROUPS.items()
    }
    source = CellSource(DEFAULT_SCENARIO if scenario is None else scenario, layout, **settings)
    assert source.scenario is not None
    config = WorldConfig(source.scenario, source.layout, **groups)
    config.check_size()
    return config


def checked_user_actions(actions: Any, shape: tuple[int, ...], n_actions: int) -> np.ndarray:
    """As a new int64 array. The last axis is the user."""
    try:
        array = np.asarray(actions)
    except (ValueError, TypeError):
        array = np.empty(0)
    if array.shape != shape or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be whole numbers of shape {shape}, one for each user; "
            f"got {actions!r:.80}, of shape {array.shape} and type {array.dtype}"
        )
    checked = array.astype(np.int64, order="C")
    if checked.view(np.uint64).max() >= n_actions:  # so negative ones are too large as well
        place = tuple(np.argwhere((array < 0) | (array >= n_actions))[0])
        raise ValueError(
            f"user {place[-1]}'s action must be from 0 to {n_actions - 1}, got {array[place]}"
        )
    return checked


def refuse_options(options: dict[str, Any] | None) -> None:
    for name in options or ():
        if name == "instance":
            raise ValueError(_NO_INSTANCES)
        one_of("reset option", name, [])


class DynamicCell:
    """What the single environment and each cell of a vector have. `config` and `world` are not
    public."""

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    np_random: Any

    def __init__(self, config: WorldConfig, reward: str, render_mode: str | None) -> None:
        self.config, self.scenario = config, config.scenario
        self.protocol, self.dynamics = config.protocol, config.dynamics
        self._reward, self._masks = one_of("reward", reward, REWARDS), config.action_masks()
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._viewer = Viewer(draw_text, "d2du_env.dynamic.picture:DynamicPainter")
        n_users, n_subchannels = self.scenario.n_users, self.scenario.n_subchannels
        self.user_observation_space = observation.space(n_subchannels)
        self.user_action_space = spaces.Discrete(config.n_actions)
        self.observation_space: Any = observation.space(n_subchannels, n_users)
        self.action_space: Any = spaces.MultiDiscrete([config.n_actions] * n_users)
        self._world: World | None = None

    @property
    def world(self) -> World:
        if self._world is None:
            raise ResetNeeded("there is no cell yet: call reset() first")
        return self._world

    @property
    def instance(self) -> Instance:
        """The true channel, at full power, of the subframe about to be played."""
        return self.world.instance()

    @property
    def reported_instance(self) -> Instance:
        """What a central scheduler is told: every link, with the reports' delay and noise."""
        return self.world.reported_instance()

    @property
    def queued_bits(self) -> np.ndarray:
        """[U], infinite under full traffic."""
        return self.world.queued_bits()

    def wifi_harm(self) -> dict[str, Any]:
        """Over the subframes played, as in the last info of the duty-cycle environments."""
        return self.world.wifi_harm()

    def action_masks(self) -> np.ndarray:
        """[U, actions]: False where the duty cycle forbids the unlicensed band."""
        return self._masks.take(self.world.allowed, axis=0).view(bool)

    def render(self) -> Any:
        """An [H, W, 3] uint8 picture for "rgb_array", text for "ansi"; "human" shows it."""
        if self.render_mode is None:
            gym.logger.warn('nothing to render: pass render_mode="rgb_array" to gym.make')
            return None
        scene = scene_of(self.world)
        return self._viewer.render(scene, self.render_mode, self.metadata["render_fps"])

    def close(self) -> None:
        self._viewer.close()

    def _begin(self) -> None:
        self._world = World(self.config, self.np_random)
        if self.render_mode == "human":
            self.render()


class D2DUDynamicEnv(DynamicCell, JsonSpec, gym.Env[np.ndarray, np.ndarray]):
    """All the users as one agent. A step is a 1 ms subframe. docs/dynamic.md is the reference.

    A user's action is 0 for silence, or 1 + subchannel × power levels + level. The observation is
    the users' own, joined in user order, and the reward is the team's.

    scenario  a Scenario, a preset's name or a TOML file; by default `dense`
    protocol  a DutyCycle
    dynamics  a Dynamics; `settings` change any field of these three
    layout    where the devices start
    reward    what info["user_reward"] holds: "team", "own" or "difference"
    """

    def __init__(
        self,
        scenario: Scenario | PlainData | None = None,
        *,
        protocol: DutyCycle | Mapping[str, Any] | None = None,
        dynamics: Dynamics | Mapping[str, Any] | None = None,
        layout: Layout | PlainData | None = None,
        reward: str = "team",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        config = world_config(scenario, layout, protocol=protocol, dynamics=dynamics, **settings)
        super().__init__(config, reward, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=seed)
        self._begin()
        return self.world.observations.flatten(), self._info()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        world = self.world
        if world.is_over:
            raise ResetNeeded("the episode has ended: call reset() before step()")
        world.step(checked_user_actions(action, world.allowed.shape, self._masks.shape[1]))
        if self.render_mode == "human":
            self.render()
        return world.observations.flatten(), world.reward, False, world.is_over, self._info()

    def _info(self) -> dict[str, Any]:
        world = self.world
        return {
            "action_mask": self._masks.take(world.allowed, axis=0),
            "illegal_action": world.sent.illegal.copy(),
            "sinr": world.sent.sinr.copy(),
            "user_reward": world.user_rewards(self._reward),
            **world.totals(),
        }
