"""`D2DU-Shortlist-v0`: `D2DU-v0` behind the `Shortlist` wrapper."""

from typing import Any

import gymnasium as gym

from d2du_env.envs.arguments import JsonSpec
from d2du_env.envs.observations import Observation
from d2du_env.envs.shortlist import Shortlist
from d2du_env.envs.single import D2DUEnv


class ShortlistEnv(JsonSpec, gym.Env[Observation, Any]):
    """`D2DUEnv` behind the `Shortlist` wrapper, with the arguments and public members of both.

    It is not itself a wrapper, so that the spaces and masks of `env.unwrapped` are those that the
    agent plays with.
    """

    metadata = D2DUEnv.metadata

    def __init__(self, *, shortlist: int, ranking: str = "gain", **arguments: Any) -> None:
        self._env = env = Shortlist(D2DUEnv(**arguments), shortlist, ranking)
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.render_mode = env.render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._env.np_random = self.np_random
        return self._env.reset(options=options)

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        return self._env.step(action)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            for holder in (self._env, self._env.unwrapped):
                if hasattr(type(holder), name):
                    return getattr(holder, name)
        raise AttributeError(f"D2DU-Shortlist-v0 has no attribute {name!r}")
