"""What a multi-agent simulator gives, so that every view, training and reports work on it.

A `Simulator` is everything that the settings fix, and starts `Episode`s. Shapes are in U users,
who are the agents, F features of an observation, A actions, and N episodes of a `Batch`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from d2du_env._checks import Settings
from d2du_env.radio.placement import Layout

Arrays = dict[str, np.ndarray]


class Episode(ABC):
    """One drop in play. It can be copied and pickled between any two steps.

    Methods return new arrays, and change nothing but for `step`.
    """

    exposed: ClassVar[tuple[str, ...]] = ()
    """Its members that users may read as the environment's own."""

    observations: np.ndarray
    """[U, F] float32, for the step about to be played. `step` may write over them."""
    reward: float
    """The team's, for the step played last; 0 before the first."""

    @property
    @abstractmethod
    def is_over(self) -> bool: ...

    @abstractmethod
    def step(self, actions: np.ndarray) -> None:
        """Play checked actions: int64 [U], or float64 [U, size] if the action space is a Box."""

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """[U, A] int8, with 1 for each legal action."""

    @abstractmethod
    def totals(self) -> dict[str, float]:
        """The finite numbers that every info holds, `mean_reward` among them."""

    @abstractmethod
    def last_step(self) -> Arrays:
        """What each user did and met in the step played last, with the same keys before the first.

        Reports draw their distributions from `sinr`, which is linear, and `power_mw`, which is 0
        for a silent user.
        """

    def user_rewards(self, kind: str) -> np.ndarray:
        """[U], of one of the simulator's `rewards`."""
        return np.full(len(self.observations), self.reward)

    def user_info(self) -> Arrays:
        """[U] arrays for every info, such as `illegal_action`."""
        return {}

    def hidden_state(self) -> np.ndarray:
        """What `state()` holds after the observations, in the simulator's `hidden_state_space`."""
        return np.zeros(0, dtype=np.float32)

    def summary(self) -> dict[str, Any]:
        """The episode's results for a report, as JSON holds them. An undefined ratio is None."""
        return dict(self.totals())

    def user_summary(self) -> Arrays:
        """[U] results for a report. An undefined ratio is NaN.

        Reports draw the distributions of `throughput_mbps` and `mean_delay_ms`.
        """
        return {}

    def scene(self) -> Any:
        """Plain data for the simulator's `painter`, whose method `text()` draws it in ASCII."""
        raise NotImplementedError(f"{type(self).__name__} has no picture")


class Simulator(ABC):
    """Everything but the seed that fixes an episode. It never changes once it is made.

    The constructor takes a `layout` or None, and each of `groups` by its keyword. It refuses
    settings that do not fit together, and allocates nothing that grows with them.
    """

    id: ClassVar[str]
    groups: ClassVar[Mapping[str, type[Settings]]]
    """Its settings, by keyword. Every field of a group is a keyword too.

    The first is `scenario`, whose class has `preset(name, **changes)`.
    """
    default_scenario: ClassVar[str]
    refused: ClassVar[Mapping[str, str]] = {}
    """Keywords that would mean nothing here, with the reason."""
    rewards: ClassVar[tuple[str, ...]] = ("team",)
    painter: ClassVar[str] = ""
    """A subclass of `rendering.picture.Painter` as "module:Class", which loads matplotlib."""

    def __init__(self, layout: Layout | None, **settings: Settings) -> None:
        self.layout, self.settings = layout, settings

    @property
    @abstractmethod
    def agent_names(self) -> list[str]: ...

    @abstractmethod
    def observation_space(self) -> spaces.Box:
        """One user's."""

    @abstractmethod
    def action_space(self) -> spaces.Discrete | spaces.Box:
        """One user's."""

    @property
    @abstractmethod
    def n_steps(self) -> int:
        """The length of an episode."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Episode:
        """Draw a drop. It must not keep `rng`, or the next drop would depend on its play."""

    def hidden_state_space(self) -> spaces.Box:
        return spaces.Box(0, 1, (0,))

    def check_size(self, n_episodes: int = 1) -> None:  # noqa: B027
        """Raises ValueError if so many episodes at once are past the size limit."""

    def idle_settings(self) -> dict[str, str]:
        """Settings that do nothing beside the others, with the reason.

        The environment warns of each that is not at its default.
        """
        return {}

    def batch(self, n_episodes: int) -> "Batch":
        return Batch(self, n_episodes)


class Batch:
    """The episodes of a vector environment. A subclass may step them in one compiled call.

    Its readings are those of `Episode`, as new arrays with a leading axis of N.
    """

    def __init__(self, simulator: Simulator, n_episodes: int) -> None:
        self.simulator = simulator
        self.episodes: list[Any] = [None] * n_episodes  # all are started before any is read

    def start(self, index: int, rng: np.random.Generator) -> None:
        self.episodes[index] = self.simulator.start(rng)

    def step(self, actions: np.ndarray, is_playing: np.ndarray) -> None:
        for index in is_playing.nonzero()[0]:
            self.episodes[index].step(actions[index])

    def observations(self) -> np.ndarray:
        return np.array([episode.observations for episode in self.episodes])

    def rewards(self) -> np.ndarray:
        return np.array([episode.reward for episode in self.episodes])

    def is_over(self) -> np.ndarray:
        return np.array([episode.is_over for episode in self.episodes])

    def action_masks(self) -> np.ndarray:
        return np.array([episode.action_masks() for episode in self.episodes])

    def user_rewards(self, kind: str) -> np.ndarray:
        return np.array([episode.user_rewards(kind) for episode in self.episodes])

    def user_info(self) -> Arrays:
        return stacked([episode.user_info() for episode in self.episodes])

    def totals(self) -> Arrays:
        return stacked([episode.totals() for episode in self.episodes])


def stacked(readings: list[Any]) -> Arrays:
    """Dicts with the same keys, as one dict of arrays with a new leading axis."""
    return {name: np.array([reading[name] for reading in readings]) for name in readings[0]}
