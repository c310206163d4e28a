"""PettingZoo's Parallel API for any simulator: every user is an agent."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from d2du_env._checks import one_of, whole_number
from d2du_env.envs.multi_agent import NO_OPTIONS, MultiAgentEnv, infos_by_user

_Infos = dict[str, dict[str, Any]]
_ONLY_GYMNASIUMS = ("spec", "get_wrapper_attr", "has_wrapper_attr", "set_wrapper_attr")
_PETTINGZOOS_TEST_OPTION = "options"  # its own test passes this, and expects silence


class D2DUParallelEnv(ParallelEnv):
    """It plays `gym_env`, and has that one's attributes too."""

    def __init__(self, env: MultiAgentEnv, mask_in_observation: bool) -> None:
        self.gym_env, self._mask_in_observation = env, mask_in_observation
        name = env.simulator.id.lower().replace("-", "_")
        self.metadata = env.metadata | {"name": name, "is_parallelizable": True}
        # The caller may sort or shuffle the two lists, so the users' order is kept apart.
        self._names = names = tuple(env.simulator.agent_names)
        self.possible_agents = list(names)
        self.agents: list[str] = []
        # Copies, so that each agent's space has a seed of its own.
        seen = _with_mask(env) if mask_in_observation else env.user_observation_space
        self.observation_spaces = {name: deepcopy(seen) for name in names}
        self.action_spaces = {name: deepcopy(env.user_action_space) for name in names}
        joined, hidden = env.observation_space, env.simulator.hidden_state_space()
        self.state_space = spaces.Box(
            np.r_[joined.low, hidden.low], np.r_[joined.high, hidden.high]
        )
        self._is_playing = False

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("gym_env", *_ONLY_GYMNASIUMS):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self.gym_env, name)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that the next drop comes from."""
        return self.gym_env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.gym_env.np_random = generator

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], _Infos]:
        refused = {name: value for name, value in (options or {}).items() if name == "instance"}
        for name in options or ():
            if name not in ("instance", _PETTINGZOOS_TEST_OPTION):
                warnings.warn(f"the reset option {name!r} does nothing: {NO_OPTIONS}", stacklevel=2)
        shown = self.gym_env.reset(seed=seed, options=refused)
        self.agents, self._is_playing = list(self._names), True
        return self._by_agent(*shown)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        observation, _, _, truncated, info = self.gym_env.step(self._joined(actions))
        rewards = dict(zip(self._names, self.gym_env.user_rewards.tolist(), strict=True))
        observations, infos = self._by_agent(observation, info)
        if truncated:
            self.agents, self._is_playing = [], False
        ends = dict.fromkeys(self._names, False), dict.fromkeys(self._names, truncated)
        return observations, rewards, *ends, infos

    def state(self) -> np.ndarray:
        """The joined observations, then what only a central critic may know."""
        hidden = self.gym_env.episode.hidden_state()
        return np.concatenate([self.gym_env.user_observations, hidden], axis=None, dtype=np.float32)

    def render(self) -> Any:
        return self.gym_env.render()

    def close(self) -> None:
        self.gym_env.close()

    def _joined(self, actions: Mapping[str, Any]) -> Any:
        if not self._is_playing:
            return None  # `gym_env` says that a reset is needed
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must be a dict by agent, got {actions!r:.80}")
        if actions.keys() != self.action_spaces.keys():
            for name in actions:
                one_of("agent", name, self._names)
            missing = ", ".join(name for name in self._names if name not in actions)
            raise ValueError(f"there is no action for {missing:.200}; 0 is silence")
        joined, space = [actions[name] for name in self._names], self.gym_env.user_action_space
        if isinstance(space, spaces.Box):
            for name, action in zip(self._names, joined, strict=True):
                if np.shape(action) != space.shape:
                    raise ValueError(
                        f"{name}'s action must have shape {space.shape}, got {action!r:.80}"
                    )
            return joined
        last = int(space.n) - 1
        for name, action in zip(self._names, joined, strict=True):
            if not (type(action) in (int, np.int64) and 0 <= action <= last):
                whole_number(f"{name}'s action", np.asarray(action, object)[()], 0, last)
        return np.array(joined, dtype=np.int64)

    def _by_agent(
        self, observation: np.ndarray, info: dict[str, Any]
    ) -> tuple[dict[str, Any], _Infos]:
        rows: Any = observation.reshape(len(self._names), -1)
        if self._mask_in_observation:
            masks = info["action_mask"].copy()
            rows = [
                {"observation": row, "action_mask": mask}
                for row, mask in zip(rows, masks, strict=True)
            ]
        info.pop("user_reward", None)
        infos = dict(zip(self._names, infos_by_user(info), strict=True))
        return dict(zip(self._names, rows, strict=True)), infos


def _with_mask(env: MultiAgentEnv) -> spaces.Dict:
    """The keys are those of PettingZoo's own games, which Tianshou and TorchRL look for."""
    if not isinstance(env.user_action_space, spaces.Discrete):
        raise ValueError("mask_in_observation needs discrete actions")
    mask = spaces.Box(0, 1, (int(env.user_action_space.n),), dtype=np.int8)
    return spaces.Dict({"observation": env.user_observation_space, "action_mask": mask})
