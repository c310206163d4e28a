"""`D2DU-Dynamic-v0` in PettingZoo's Parallel API: every user is an agent."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from d2du_env._checks import one_of, whole_number
from d2du_env.dynamic.observation import FEATURE_LIMIT
from d2du_env.envs.dynamic import D2DUDynamicEnv

_Infos = dict[str, dict[str, Any]]
_SHARED = (
    *("config", "scenario", "protocol", "dynamics", "world", "render_mode"),
    *("instance", "reported_instance", "queued_bits", "wifi_harm", "action_masks"),
)


class D2DUParallelEnv(ParallelEnv):
    """Agents `lte_0`…, `d2d_0`…. It plays `gym_env`, and has that one's attributes too."""

    metadata = D2DUDynamicEnv.metadata | {"name": "d2du_dynamic_v0", "is_parallelizable": True}

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        self.gym_env = env = D2DUDynamicEnv(*arguments, **settings)
        counts = {"lte": env.scenario.n_lte, "d2d": env.scenario.n_d2d}
        names = [f"{kind}_{number}" for kind, count in counts.items() for number in range(count)]
        self.possible_agents = names
        self.agents: list[str] = []
        # Copies, so that each agent's space has a seed of its own.
        self.observation_spaces = {name: deepcopy(env.user_observation_space) for name in names}
        self.action_spaces = {name: deepcopy(env.user_action_space) for name in names}
        joined: Any = env.observation_space
        positions = np.full(4 * len(names), FEATURE_LIMIT, dtype=np.float32)
        self.state_space = spaces.Box(np.r_[joined.low, -positions], np.r_[joined.high, positions])

    def __getattr__(self, name: str) -> Any:
        if name not in _SHARED:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self.gym_env, name)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], _Infos]:
        # PettingZoo's own test passes an option that means nothing, and expects no error.
        known = {name: value for name, value in (options or {}).items() if name == "instance"}
        shown = self.gym_env.reset(seed=seed, options=known)
        self.agents = self.possible_agents.copy()
        return self._by_agent(*shown)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        observation, _, _, truncated, info = self.gym_env.step(self._joined(actions))
        names = self.possible_agents
        rewards = dict(zip(names, info["user_reward"].tolist(), strict=True))
        observations, infos = self._by_agent(observation, info)
        if truncated:
            self.agents = []
        ends = dict.fromkeys(names, False), dict.fromkeys(names, truncated)
        return observations, rewards, *ends, infos

    def state(self) -> np.ndarray:
        """The joined observations, then x and y of each transmitter and its receiver in radii."""
        world = self.gym_env.world
        positions = world.cell.positions_m(world.subframe) / self.gym_env.scenario.cell_radius_m
        parts = world.observations, positions.clip(-FEATURE_LIMIT, FEATURE_LIMIT)
        return np.concatenate(parts, axis=None, dtype=np.float32)

    def render(self) -> Any:
        return self.gym_env.render()

    def close(self) -> None:
        self.gym_env.close()

    def _joined(self, actions: Mapping[str, Any]) -> Any:
        if not self.agents:
            return None  # `gym_env` says that a reset is needed
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must be a dict by agent, got {actions!r:.80}")
        if actions.keys() != self.action_spaces.keys():
            for name in actions:
                one_of("agent", name, self.agents)
            missing = ", ".join(name for name in self.agents if name not in actions)
            raise ValueError(f"there is no action for {missing:.200}; 0 is silence")
        joined, last = [actions[name] for name in self.agents], self.gym_env.config.n_actions - 1
        for name, action in zip(self.agents, joined, strict=True):
            if not (type(action) in (int, np.int64) and 0 <= action <= last):
                whole_number(f"{name}'s action", np.asarray(action, object)[()], 0, last)
        return np.array(joined, dtype=np.int64)

    def _by_agent(
        self, observation: np.ndarray, info: dict[str, Any]
    ) -> tuple[dict[str, np.ndarray], _Infos]:
        names = self.possible_agents
        del info["user_reward"]
        masks, illegal, sinr = map(info.pop, ("action_mask", "illegal_action", "sinr"))
        infos = {
            name: {**info, "action_mask": mask, "illegal_action": flag, "sinr": ratio}
            for name, mask, flag, ratio in zip(
                names, masks, illegal.tolist(), sinr.tolist(), strict=True
            )
        }
        return dict(zip(names, observation.reshape(len(names), -1), strict=True)), infos
