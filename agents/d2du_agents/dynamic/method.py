"""What the dynamic environment's methods share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from d2du_agents.method import Method
from d2du_env import D2DUDynamicEnv, Instance
from d2du_env.core import WorldConfig

Rule = Callable[[np.ndarray], np.ndarray]  # from [users, features] to [users] actions
RuleMaker = Callable[[D2DUDynamicEnv, int], Rule]  # from an environment and a seed
_USERS_AT_ONCE = 640


def dynamic_env(env: Any) -> D2DUDynamicEnv | None:
    """What is inside a Gymnasium or PettingZoo view of it, or a DummyVecEnv of one."""
    if len(getattr(env, "envs", ())) == 1:
        env = env.envs[0]
    inner = getattr(env, "unwrapped", None)
    inner = getattr(inner, "gym_env", inner)
    return inner if isinstance(inner, D2DUDynamicEnv) else None


class DynamicMethod(Method):
    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        raise ValueError(f"{type(self).__name__} plays D2DU-Dynamic-v0, and solves no single cell")

    def policy(self, env: Any, seed: int) -> Any:
        if (inner := dynamic_env(env)) is None:
            raise TypeError(f"{type(self).__name__} plays one D2DU-Dynamic-v0, got {env}")
        return UsersPolicy(inner, self.rule_for(inner, seed))

    @abstractmethod
    def rule_for(self, env: D2DUDynamicEnv, seed: int) -> Rule:
        """A central method's rule reads `env`."""


class LocalMethod(DynamicMethod):
    """Its rule knows the settings, and computes each row's action from that row alone."""

    def rule_for(self, env: D2DUDynamicEnv, seed: int) -> Rule:
        return self.rule(env.config, seed)

    @abstractmethod
    def rule(self, config: WorldConfig, seed: int) -> Rule: ...


class UsersPolicy:
    """A rule behind Stable-Baselines3's `predict`."""

    def __init__(self, env: D2DUDynamicEnv, rule: Rule) -> None:
        self.env, self._rule = env, rule

    def predict(self, observation: Any, state: Any = None, *_: Any, **__: Any) -> tuple[Any, Any]:
        """Actions for Gymnasium's observation, PettingZoo's dict or users' own observations, or a
        batch of them, and `state` unchanged. The other arguments change nothing."""
        if isinstance(observation, Mapping):
            actions, _state = self.predict(np.array(list(observation.values())))
            return dict(zip(observation, actions.tolist(), strict=True)), state
        rows, n_users = np.asarray(observation, dtype=np.float32), self.env.scenario.n_users
        n_features = len(self.env.user_observation_space.low)
        if rows.shape[-1:] == (n_users * n_features,):
            rows = rows.reshape(*rows.shape[:-1], n_users, n_features)
        elif rows.shape[-1:] != (n_features,):
            raise ValueError(
                f"an observation has {n_features} features for each of {n_users} users, "
                f"got one of shape {rows.shape}"
            )
        return self._rule(rows.reshape(-1, n_features)).reshape(rows.shape[:-1]), state


def mean_totals(
    rule_for: RuleMaker, config: WorldConfig, seeds: Sequence[int], *, is_local: bool
) -> dict[str, float]:
    """Over an episode from each seed. A local rule plays many cells in one batch."""
    totals = []
    at_once = max(1, _USERS_AT_ONCE // config.scenario.n_users) if is_local else 1
    for first in range(0, len(seeds), at_once):
        some = seeds[first : first + at_once]
        envs = [D2DUDynamicEnv(**vars(config)) for _ in some]
        for env, seed in zip(envs, some, strict=True):
            env.reset(seed=seed)
        rule, worlds = rule_for(envs[0], some[0]), [env.world for env in envs]
        while not worlds[0].is_over:
            actions = rule(np.concatenate([world.observations for world in worlds]))
            for world, own in zip(worlds, actions.reshape(len(worlds), -1), strict=True):
                world.step(own)
        totals += [world.totals() for world in worlds]
    return {name: float(np.mean([one[name] for one in totals])) for name in totals[0]}


def best_actions(silence: np.ndarray, sending: np.ndarray) -> np.ndarray:
    """From the values of silence [users] and of sending [users, subchannel, level]."""
    return np.column_stack([silence, sending.reshape(len(sending), -1)]).argmax(axis=1)
