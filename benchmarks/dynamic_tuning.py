"""Searches the options of `sensing` or `max-weight` on validation cells, for their defaults.

Usage: python benchmarks/dynamic_tuning.py sensing|max-weight
"""

import sys
from functools import cache
from typing import Any

from scipy.optimize import differential_evolution

from d2du_agents import cell_seeds
from d2du_agents.dynamic.local import Sensing
from d2du_agents.dynamic.max_weight import MaxWeight
from d2du_agents.multi_agent.method import LocalMethod, MultiAgentMethod, mean_totals
from d2du_env import D2DUDynamicEnv

_CENTRAL = {
    "exponent": (0.3, 2),
    "surplus_share": (0, 0.06),
    "penalty_share": (2, 12),
    "margin_db": (0, 5),
}
_LOCAL = {
    "d2d_threshold": (-2, 8),
    "lte_threshold": (-2, 25),
    "smoothing": (0, 1),
    "stickiness_db": (0, 20),
    "surplus_share": (0, 1),
    "penalty_share": (0, 1.5),
    "dither": (0, 2),
    "power_price": (0, 3),
}
_STEPS = [
    ("dither", (0.4, 1.5, 3, 6)),
    ("smoothing", (0.6, 0.85, 1)),
    ("stickiness_db", (3, 10)),
    ("power_price", (0, 2, 4)),
    ("d2d_threshold", (2, 5)),
    ("surplus_share", (0.05, 0.6)),
    ("penalty_share", (0.7, 2)),
    ("dither", (0.6, 1.1, 2)),
]
# The method, its ranges, and the search's cells and generations.
SEARCHES: dict[str, tuple[MultiAgentMethod, dict[str, Any], int, int]] = {
    "sensing": (Sensing(), _LOCAL, 16, 25),
    "max-weight": (MaxWeight(), _CENTRAL, 6, 4),
}


def mean_reward(method: MultiAgentMethod, n_cells: int, subframes: int, **settings: Any) -> float:
    env = D2DUDynamicEnv(subframes=subframes, **settings)
    seeds = cell_seeds("validation", n_cells)
    totals = mean_totals(method.rule_for, env, seeds, is_local=isinstance(method, LocalMethod))
    return totals["mean_reward"]


def sensing_for(n_cells: int, **settings: Any) -> Sensing:
    """From its defaults, each option in turn takes its best value under these settings."""
    reward = cache(lambda method: mean_reward(method, n_cells, 100, **settings))
    best = Sensing()
    for name, values in _STEPS:
        best = max([best, *(best.replace(**{name: value}) for value in values)], key=reward)
    return best


def main(name: str) -> None:
    start, ranges, n_cells, generations = SEARCHES[name]

    def method(values: Any) -> MultiAgentMethod:
        return start.replace(**dict(zip(ranges, values.round(2).tolist(), strict=True)))

    found = differential_evolution(
        lambda values: -mean_reward(method(values), n_cells, 100),
        list(ranges.values()),
        maxiter=generations,
        popsize=3,
        tol=0,
        polish=False,
        rng=0,
    )
    print(f"{found.nfev} settings tried. The best, with their rewards on 32 whole episodes:")
    for values in found.population[found.population_energies.argsort()[:3]]:
        print(f"{mean_reward(method(values), 32, 200):.2f}  {method(values)!r}")


if __name__ == "__main__":
    main(*sys.argv[1:])
