"""`Shortlist`: an environment whose actions are the rows of its shortlist."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from d2du_env.allocation.actions import checked_action
from d2du_env.envs.base import AllocationEnv
from d2du_env.envs.observations import Observation
from d2du_env.envs.shortlister import DEFAULT_SIZE, Shortlister
from d2du_env.shortlist import features


class Shortlist(gym.Wrapper[Observation, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that offers only a pass and the few most promising actions of each turn.

    Action 0 is the pass, and actions 1 to `size` are the best of the other legal actions. If there
    are too few, the empty rows are masked and count as illegal. The spaces do not depend on the
    numbers of users and subchannels. The observation has these entries:

    - `rows` has the `ROW_FEATURES` of each action in turn, or zeros for the pass and empty rows.
    - `turn` has the `TURN_FEATURES`, which describe the episode's progress and the acting user.
    - `cell` has the `CELL_FEATURES`, which are totals over all users for a critic.
    - `clock` is passed on unchanged, if the environment has one.

    Args:
        env: An allocation environment.
        size: The number of actions on offer, besides the pass.
        ranking: `"gain"` ranks the actions by immediate reward. `"priced"` ranks them by belief
            propagation, as the shipped agent does. It has features of its own, which the wrapper
            object's `ROW_FEATURES` then names.
    """

    ROW_FEATURES, TURN_FEATURES, CELL_FEATURES = features.NAMES["gain"]

    def __init__(self, env: gym.Env, size: int = DEFAULT_SIZE, ranking: str = "gain") -> None:
        inner = getattr(env, "unwrapped", None)
        if not isinstance(inner, AllocationEnv):
            raise TypeError(
                f"Shortlist wraps one D2DU environment, got {env}; "
                "for many, pass shortlist=size to make_vec"
            )
        if env.action_space is not inner.action_space:
            raise ValueError("Shortlist must go inside any wrapper that changes the actions")
        gym.utils.RecordConstructorArgs.__init__(self, size=size, ranking=ranking)
        gym.Wrapper.__init__(self, env)
        self._inner = inner
        inner._warner.is_silent = True  # an empty row is a pass, which admission may forbid
        self._lister = Shortlister(inner._episodes, size, ranking)
        self.ROW_FEATURES, self.TURN_FEATURES, self.CELL_FEATURES = self._lister.names
        self.observation_space: Any = self._lister.space
        if clock := getattr(env.observation_space, "spaces", {}).get("clock"):
            self.observation_space = gym.spaces.Dict({**self.observation_space, "clock": clock})
        self._shows_clock = clock is not None
        self.action_space = gym.spaces.Discrete(self._lister.n_rows)

    @property
    def listed_actions(self) -> np.ndarray:
        """Each row's action in the wrapped environment. An empty row has the pass."""
        self._inner._started()
        return self._lister.actions[0].copy()

    def action_masks(self) -> np.ndarray:
        """Return a boolean array that is true for each row that holds a legal action."""
        self._inner._started()
        return self._lister.mask[0].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        return self._listed(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        row = checked_action(action, self._lister.n_rows)
        illegal = not self.action_masks()[row]
        if illegal and self._inner._strict:
            raise ValueError(f"row {row} is illegal; choose one that action_masks() allows")
        seen, reward, terminated, truncated, info = self.env.step(self._lister.actions[0, row])
        observation, info = self._listed(seen, info | {"illegal_action": illegal})
        return observation, reward, terminated, truncated, info

    def _listed(self, seen: Any, info: dict[str, Any]) -> tuple[Observation, dict[str, Any]]:
        self._lister.refresh()
        observation = self._lister(0)
        if self._shows_clock:
            observation["clock"] = seen["clock"]
        return observation, info | {"action_mask": self._lister.mask[0].astype(np.int8)}
