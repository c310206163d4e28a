"""The cells of each rollout. They follow from the training seed and the rollout's number."""

import math
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from d2du_agents.ppo import compiled
from d2du_agents.ppo.afterstate_policy import ChannelSiblings
from d2du_agents.ppo.channel_buffer import ONCE_AN_EPISODE
from d2du_agents.ppo.recipe import CHANNEL_POLICIES, Recipe, priced_network_rounds
from d2du_agents.ppo.siblings import ShortlistSiblings
from d2du_agents.ppo.vec_env import NativeVecEnv
from d2du_agents.seeds import TRAINING_SEEDS
from d2du_env import D2DUVectorEnv, Instance, Scenario
from d2du_env.core import ALL, Observation, draw_instance
from d2du_env.support import CellSource, episodes_of

MAX_ROLLOUT_BYTES = 8 * 2**30

# Half of the mix keeps the scenario's own value; the rest spreads over these multiples of it.
_PAIRS = (0.45, 1.55)
_D2D_RADIUS = (0.5, 2.5)
# Past 1, so that the agent also meets cells where the unlicensed band is not worth entering.
_MAX_WIFI_SENSITIVITY = 1.5
_FLAT_SHARE = 0.4


def rollout_env(
    recipe: Recipe, cells: dict[str, Any], rng: np.random.Generator, progress: float = 1.0
) -> tuple[VecEnv, int]:
    """An environment for one rollout of whole episodes, and how many steps those take."""
    if recipe.first_scale < 1 and cells.get("scenario") and cells.get("layout") is None:
        scale = 1 - (1 - recipe.first_scale) * (1 - progress**2)
        cells = cells | {"scenario": _scaled(cells["scenario"], scale)}
    if recipe.mix and rng.random() < 0.5 and cells.get("layout") is None:
        n_d2d = round(cells["scenario"].n_d2d * rng.uniform(*_PAIRS))
        cells = cells | {"scenario": cells["scenario"].replace(n_d2d=max(1, n_d2d))}
    training_cells = (_PricedCells if recipe.policy == "priced" else _TrainingCells)(recipe, cells)
    native = NativeVecEnv(training_cells)
    seeds = rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop, recipe.rollout_cells)
    native.seed_cells(seeds.repeat(recipe.siblings).tolist())
    dimensions = CellSource(**cells).dimensions
    n_steps = len(training_cells.played_rounds) * dimensions.n_users
    _check_size(native, n_steps, recipe)
    if recipe.policy == "afterstate":
        return ChannelSiblings(native, recipe), n_steps
    if not recipe.scores_rows:
        return native, n_steps
    return ShortlistSiblings(native, recipe.siblings, dimensions.n_subchannels), n_steps


def _scaled(scenario: Scenario, scale: float) -> Scenario:
    counts = ("n_lte", "n_d2d", "n_licensed", "n_unlicensed")
    return scenario.replace(**{name: math.ceil(scale * getattr(scenario, name)) for name in counts})


def _check_size(env: VecEnv, n_steps: int, recipe: Recipe) -> None:
    spaces: Any = env.observation_space
    entries = {name: n_steps * space.shape[0] for name, space in spaces.items()}
    if recipe.policy == "afterstate":
        entries[ONCE_AN_EPISODE] //= n_steps
    n_bytes = 4 * env.num_envs * sum(entries.values())
    if n_bytes > MAX_ROLLOUT_BYTES:
        raise ValueError(
            f"a rollout would take {n_bytes / 2**30:.0f} GiB, past the limit of "
            f"{MAX_ROLLOUT_BYTES // 2**30}; lower rollout_cells, siblings or rounds"
        )


class _TrainingCells(D2DUVectorEnv):
    """Episodes play all their rounds, so that a rollout ends as they do."""

    def __init__(self, recipe: Recipe, cells: dict[str, Any]) -> None:
        self.played_rounds = range(recipe.rounds)  # by the network
        if recipe.mix:
            self.source_class = _PricedMix if recipe.policy == "priced" else _Mix
        super().__init__(
            recipe.rollout_cells * recipe.siblings,
            shortlist=recipe.shortlist if recipe.reads_shortlist else None,
            observation="channel" if recipe.policy in CHANNEL_POLICIES else "features",
            ranking=recipe.ranking,
            autoreset_mode=AutoresetMode.SAME_STEP,
            rounds=recipe.rounds,
            **cells,
        )
        episodes_of(self).play.turn["ends_when_stable"] = False
        self._recipe, self._is_played = recipe, False

    def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
        self._is_played = False
        return super().reset(**arguments)

    def _begin(self, options: dict[int, Any]) -> None:
        """Siblings share a draw. Nothing follows a rollout's episodes, so nothing is drawn then."""
        if self._is_played:
            return
        self._is_played, siblings = True, self._recipe.siblings
        drawn = [self._source.draw(cell.np_random) for cell in self.cells[::siblings]]
        super()._begin({index: {"instance": drawn[index // siblings]} for index in options})


class _PricedCells(_TrainingCells):
    """`priced-gain` plays the rounds before the network's, and the one after."""

    def __init__(self, recipe: Recipe, cells: dict[str, Any]) -> None:
        super().__init__(recipe, cells)
        self.played_rounds = priced_network_rounds(recipe.rounds, recipe.network_rounds)

    def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
        """The rule draws nothing, so the first episode on each cell plays, and siblings copy it."""
        _, info = super().reset(**arguments)
        episodes, siblings = episodes_of(self), self._recipe.siblings
        episodes.play.turn["done"] = np.arange(self.num_envs) % siblings > 0
        self._follow_priced_gain(self.played_rounds.start)
        for array in (*episodes.states, *episodes.play, *self._shortlist.tables):
            array[:] = array[::siblings].repeat(siblings, axis=0)
        self._shortlist.refresh()
        return self._observe(ALL), info | self._step_info()

    def _play(self, actions: Any, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rewards, terminated, truncated = super()._play(actions, idle)
        episodes = episodes_of(self)
        if episodes.play.turn["round"][0] == self.played_rounds.stop:
            rewards -= self._objectives()
            self._follow_priced_gain(1)
            rewards += self._objectives()
            terminated[:] = True
        return rewards, terminated, truncated

    def _objectives(self) -> list[float]:
        return [episodes_of(self).score(index).objective for index in range(self.num_envs)]

    def _follow_priced_gain(self, n_rounds: int) -> None:
        episodes = episodes_of(self)
        batch = episodes.cells, episodes.states, episodes.play, self._shortlist.tables
        compiled.follow_priced_gain(*batch, n_rounds * episodes.dimensions.n_users)


class _Mix(CellSource):
    def draw(self, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Instance:
        if options:
            return super().draw(rng, options)
        assert self.scenario is not None
        return draw_instance(self._varied(self.scenario, rng), self.layout, rng)

    def _varied(self, scenario: Scenario, rng: np.random.Generator) -> Scenario:
        if rng.random() >= 0.5:
            return scenario
        return scenario.replace(
            d2d_radius_m=scenario.d2d_radius_m * rng.uniform(*_D2D_RADIUS),
            wifi_sensitivity=_MAX_WIFI_SENSITIVITY * rng.random() ** 2,
        )


class _PricedMix(_Mix):
    """Beliefs settle least under flat fading, so there the network has most to learn."""

    def _varied(self, scenario: Scenario, rng: np.random.Generator) -> Scenario:
        varied = super()._varied(scenario, rng)
        return varied.replace(fading="flat") if rng.random() < _FLAT_SHARE else varied
