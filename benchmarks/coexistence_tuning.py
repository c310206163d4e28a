"""Searches the options of the coexistence methods on validation cells, for their defaults.

Usage: python benchmarks/coexistence_tuning.py METHOD [GENERATIONS]
"""

import sys
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np

from d2du_agents import cell_seeds
from d2du_agents.coexistence.duty_cycle import PapersProtocol
from d2du_agents.coexistence.fixed import Blind, Licensed
from d2du_agents.coexistence.lbt import StandardLbt, TunedLbt
from d2du_agents.coexistence.modes import NeedsSettings
from d2du_agents.multi_agent.method import LocalMethod, MultiAgentMethod, mean_totals

ENV = "D2DU-Coexistence-v0"
GRID_CELLS, GENERATION_CELLS, POPULATION, ELITE = 32, 12, 32, 8
_LEVELS_DB, _THRESHOLDS_DBM = (0, -8, -16), (-82, -72)
_RETUNED = ("silence_value", "threshold_price", "duty_price", "power_price", "licensed_price")
GRIDS: dict[str, tuple[MultiAgentMethod, dict[str, Sequence[Any]]]] = {
    "licensed": (Licensed(), {"level_db": _LEVELS_DB}),
    "blind": (
        Blind(),
        {
            "silent_share": (0, 0.1, 0.25),
            "licensed_share": (0, 0.1, 0.25),
            "threshold_dbm": _THRESHOLDS_DBM,
            "level_db": (0, -8),
        },
    ),
    "lbt": (StandardLbt(), {"margin": (0.1, 0.3, 0.5), "move_chance": (0.03, 0.1, 0.3)}),
    "duty-cycle": (
        PapersProtocol(),
        {
            "selection": ("cell", "pair", "home"),
            "duty_cycle": (0, 0.2, 0.4),
            "threshold_dbm": (-82, -72),
            "level_db": (0, -8),
        },
    ),
}


def mean_reward(method: MultiAgentMethod, seeds: Sequence[int], **settings: Any) -> float:
    needed = method.needed_settings() if isinstance(method, NeedsSettings) else {}
    env: Any = gym.make(ENV, **settings | needed).unwrapped
    totals = mean_totals(method.rule_for, env, seeds, is_local=isinstance(method, LocalMethod))
    return totals["mean_reward"]


def grid_search(name: str) -> None:
    (start, grid), seeds = GRIDS[name], cell_seeds("validation", GRID_CELLS)
    options = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    rewards = [mean_reward(start.replace(**one), seeds) for one in options]
    for index in np.argsort(rewards)[::-1][:5]:
        print(f"{rewards[index]:.1f}  {options[index]}")


def tuned_lbt(generations: int, spread: float = 0.5, **settings: Any) -> TunedLbt:
    """An evolution strategy from the defaults, with mirrored draws and a step for each option.

    Each generation plays cells of its own, so that the rule cannot fit a few of them. Options
    that cannot be negative are searched as logarithms.
    """
    fields, rng = TunedLbt.model_fields, np.random.default_rng(0)
    mean = np.array([getattr(TunedLbt(), name) for name in fields])
    is_positive = np.array([bool(field.metadata) for field in fields.values()])
    mean[is_positive] = np.log(np.maximum(mean[is_positive], 1e-3))
    deviation = spread * np.where(is_positive, 1.0, 4.0)

    def method(point: np.ndarray) -> TunedLbt:
        values = np.where(is_positive, np.exp(point.clip(max=10)), point).round(3)
        return TunedLbt(**dict(zip(fields, values.tolist(), strict=True)))

    weights = np.log(ELITE + 0.5) - np.log(np.arange(1, ELITE + 1))
    weights /= weights.sum()
    all_seeds = cell_seeds("validation", GRID_CELLS + generations * GENERATION_CELLS)
    for generation, seeds in enumerate(np.reshape(all_seeds[GRID_CELLS:], (generations, -1))):
        draws = rng.standard_normal((POPULATION // 2, len(mean)))
        draws = np.vstack([draws, -draws])
        points = mean + deviation * draws
        rewards = [mean_reward(method(point), seeds.tolist(), **settings) for point in points]
        elite = draws[np.argsort(rewards)[::-1][:ELITE]]
        mean += min(1, 3 * (1 - generation / generations)) * deviation * (weights @ elite)
        deviation *= np.exp(0.1 * (weights @ elite**2 - 1))
    return method(mean)


def tuned_lbt_for(n_cells: int, **settings: Any) -> TunedLbt:
    """From its defaults, each of its weightiest options in turn takes its best multiple."""
    seeds = cell_seeds("validation", n_cells)
    reward = cache(lambda method: mean_reward(method, seeds, **settings))
    best = TunedLbt()
    for name in _RETUNED:
        tried = [best.replace(**{name: getattr(best, name) * factor}) for factor in (0.5, 1.5)]
        best = max([best, *tried], key=reward)
    return best


def main(name: str, generations: str = "60") -> None:
    if name != "lbt-tuned":
        return grid_search(name)
    found = tuned_lbt(int(generations))
    for method in (TunedLbt(), found):
        print(f"{mean_reward(method, cell_seeds('validation', GRID_CELLS)):.1f}  {method!r}")


if __name__ == "__main__":
    main(*sys.argv[1:])
