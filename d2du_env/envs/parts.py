"""A user's own reward and features, and the record of a step that they are computed from."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from d2du_env._checks import one_of
from d2du_env.radio.arrays import as_array, freeze
from d2du_env.simulator import Episode, Simulator

INFO_MODES = ("all", "mask", "final")
MAX_EXTRA_FEATURES = 10_000
_LARGEST = float(np.finfo(np.float32).max)  # observations, and trainers' rewards, are float32


class StepRecord:
    """Read-only arrays by user, as attributes. `vars(record)` lists them."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        vars(self).update({name: freeze(array) for name, array in arrays.items()})

    @classmethod
    def of(cls, episode: Episode) -> "StepRecord":
        return cls(episode.last_step() | {"team_reward": episode.user_rewards("team")})

    def __getattr__(self, name: str) -> np.ndarray:
        raise AttributeError(f"a step has no {name!r}; it has {', '.join(vars(self))}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("the record of a step is read-only")

    def __repr__(self) -> str:
        return f"StepRecord({', '.join(vars(self))})"


Part = Callable[[StepRecord], Any]


class Parts:
    """What the views show and pay. Each function of the user's is called once in a step."""

    def __init__(
        self, simulator: Simulator, reward: str | Part, extra_features: Part | None, info: str
    ) -> None:
        self.reward = reward if callable(reward) else one_of("reward", reward, simulator.rewards)
        self.info = one_of("info", info, INFO_MODES)
        self.extra_features, self._n_extra = extra_features, 0
        if extra_features is not None:
            if not callable(extra_features):
                raise TypeError(
                    f"extra_features must be a function of a step, got {extra_features!r:.60}"
                )
            # Spaces are needed before the first reset, so a trial drop shows how many there are.
            self._n_extra = self._extra(simulator.start(np.random.default_rng(0))).shape[1]

    def observation_space(self, simulator: Simulator) -> spaces.Box:
        """One user's."""
        usual = simulator.observation_space()
        unbounded = np.full(self._n_extra, np.inf, dtype=np.float32)
        return spaces.Box(np.r_[usual.low, -unbounded], np.r_[usual.high, unbounded])

    def observations(self, episode: Episode) -> np.ndarray:
        """[users, features], which the next step may write over."""
        if self.extra_features is None:
            return episode.observations
        return np.hstack([episode.observations, self._extra(episode)], dtype=np.float32)

    def rewards(self, episode: Episode) -> tuple[float, np.ndarray]:
        """What Gymnasium pays for the step played last, and what each user is paid."""
        if not callable(self.reward):
            return episode.reward, episode.user_rewards(self.reward)
        paid, n_users = _called("reward", self.reward, episode), len(episode.observations)
        if paid.shape not in ((), (n_users,)):
            raise ValueError(
                f"reward ({part_name(self.reward)}) must return one number, or one for each of "
                f"{n_users} users; got shape {paid.shape}"
            )
        return float(paid.sum()), np.full(n_users, paid)

    def _extra(self, episode: Episode) -> np.ndarray:
        assert self.extra_features is not None
        extra = _called("extra_features", self.extra_features, episode)
        who, n_users = part_name(self.extra_features), len(episode.observations)
        if extra.shape == (n_users,):
            extra = extra[:, None]
        allowed = [self._n_extra] if self._n_extra else range(1, MAX_EXTRA_FEATURES + 1)
        if extra.ndim != 2 or len(extra) != n_users or extra.shape[1] not in allowed:
            width = self._n_extra or f"1 to {MAX_EXTRA_FEATURES:,}"
            raise ValueError(
                f"extra_features ({who}) must return [users, features] = ({n_users}, {width}), "
                f"got shape {extra.shape}"
            )
        return extra


def part_name(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _called(keyword: str, function: Part, episode: Episode) -> np.ndarray:
    who = f"{keyword} ({part_name(function)})"
    answer = function(StepRecord.of(episode))
    values = as_array(f"what {who} returned", answer)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{who} must return real numbers, got {answer!r:.60}")
    values = values.astype(float)
    if not (is_finite := np.abs(values) <= _LARGEST).all():
        user = f" for user {np.argwhere(~is_finite)[0, 0]}" if values.ndim else ""
        raise ValueError(f"{who} returned {values[~is_finite][0]}{user}; it must be finite")
    return values
