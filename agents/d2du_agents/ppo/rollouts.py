"""The cells of each rollout. They follow from the training seed and the rollout's number."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from d2du_agents.ppo.recipe import Recipe
from d2du_agents.ppo.vec_env import NativeVecEnv
from d2du_agents.seeds import TRAINING_SEEDS
from d2du_env import D2DUVectorEnv, Instance
from d2du_env.core import Observation, draw_instance, features
from d2du_env.support import CellSource

MAX_ROLLOUT_BYTES = 8 * 2**30
_REWARD_UNIT = 5.0  # bit/s/Hz: about the spread between episodes on one cell

# Half of the mix keeps the scenario's own value; the rest spreads over these multiples of it.
_PAIRS = (0.45, 1.55)
_D2D_RADIUS = (0.5, 2.5)
# Past 1, so that the agent also meets cells where the unlicensed band is not worth entering.
_MAX_WIFI_SENSITIVITY = 1.5


def rollout_env(
    recipe: Recipe, cells: dict[str, Any], rng: np.random.Generator
) -> tuple[VecEnv, int]:
    """An environment for one rollout of whole episodes, and how many steps those take."""
    if recipe.mix and rng.random() < 0.5 and cells.get("layout") is None:
        n_d2d = round(cells["scenario"].n_d2d * rng.uniform(*_PAIRS))
        cells = cells | {"scenario": cells["scenario"].replace(n_d2d=max(1, n_d2d))}
    native = NativeVecEnv(_TrainingCells(recipe, cells))
    seeds = rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop, recipe.rollout_cells)
    native.seed_cells(seeds.repeat(recipe.siblings).tolist())
    dimensions = CellSource(**cells).dimensions
    n_steps = recipe.rounds * dimensions.n_users
    _check_size(native, n_steps)
    if recipe.policy != "rows":
        return native, n_steps
    return _SiblingBaseline(native, recipe.siblings, dimensions.n_subchannels), n_steps


def _check_size(env: VecEnv, n_steps: int) -> None:
    spaces: Any = env.observation_space
    n_bytes = 4 * env.num_envs * n_steps * sum(space.shape[0] for space in spaces.values())
    if n_bytes > MAX_ROLLOUT_BYTES:
        raise ValueError(
            f"a rollout would take {n_bytes / 2**30:.0f} GiB, past the limit of "
            f"{MAX_ROLLOUT_BYTES // 2**30}; lower rollout_cells, siblings or rounds"
        )


class _TrainingCells(D2DUVectorEnv):
    """Episodes play all their rounds, so that a rollout ends as they do."""

    def __init__(self, recipe: Recipe, cells: dict[str, Any]) -> None:
        super().__init__(
            recipe.rollout_cells * recipe.siblings,
            shortlist=None if recipe.policy in ("stock", "channel") else recipe.shortlist,
            observation="channel" if recipe.policy == "channel" else "features",
            autoreset_mode=AutoresetMode.SAME_STEP,
            rounds=recipe.rounds,
            **cells,
        )
        self._episodes.play.turn["ends_when_stable"] = False
        if recipe.mix:
            self._source = _MixedSource(**cells)


class _MixedSource(CellSource):
    def draw(self, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Instance:
        assert self.scenario is not None
        changes = {}
        if rng.random() < 0.5:
            changes["d2d_radius_m"] = self.scenario.d2d_radius_m * rng.uniform(*_D2D_RADIUS)
            changes["wifi_sensitivity"] = _MAX_WIFI_SENSITIVITY * rng.random() ** 2
        return draw_instance(self.scenario.replace(**changes), self.layout, rng)


class _SiblingBaseline(VecEnvWrapper):
    """Rewards and the critic's input, less their mean over the episodes on the same cell.

    Cells differ far more than policies do, and this removes that difference from the advantage.
    """

    def __init__(self, venv: VecEnv, siblings: int, n_subchannels: int) -> None:
        super().__init__(venv)
        self._siblings = siblings
        total_unit = n_subchannels * features.CELL_UNIT
        self._cell_scale = total_unit / _REWARD_UNIT if siblings > 1 else 1.0

    def reset(self) -> Observation:
        return self._compared(self.venv.reset())

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, ended, infos = self.venv.step_wait()
        return self._compared(observation), self._centred(rewards) / _REWARD_UNIT, ended, infos

    def _compared(self, observation: Any) -> Observation:
        return {**observation, "cell": self._centred(observation["cell"]) * self._cell_scale}

    def _centred(self, values: np.ndarray) -> np.ndarray:
        if self._siblings == 1:
            return values
        by_cell = values.reshape(-1, self._siblings, *values.shape[1:])
        return (by_cell - by_cell.mean(axis=1, keepdims=True)).reshape(values.shape)
