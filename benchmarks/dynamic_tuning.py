"""Searches the options of a dynamic id's method on validation drops, starting from its defaults.

Usage: python benchmarks/dynamic_tuning.py D2DU-Dynamic-v1 round-robin:sensing=true
"""

import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import gymnasium as gym

from d2du_agents import cell_seeds
from d2du_agents.methods import configured
from d2du_agents.multi_agent.method import mean_totals
from d2du_agents.problems import PROBLEMS

_LOCAL = {
    "pair_turns": (False, True),
    "lte_share": (0.1, 0.25, 0.5, 0.75),
    "pairs_per_licensed": (1, 2, 3, 4, 6, 12),
    "pairs_per_unlicensed": (0, 1, 2, 3),
    "turn_subframes": (1, 2, 4, 16, 50, 10**8),
    "licensed_power_db": (0, -6, -12),
    "unlicensed_power_db": (0, -6, -12, -18),
    "dither": (0, 0.1, 0.4, 0.85, 1.5, 3, 6),
    "smoothing": (0.6, 0.85, 0.95, 1),
    "stickiness_db": (0, 3, 10, 20),
    "power_price": (0, 0.3, 0.9, 2, 4),
    "d2d_threshold": (-0.6, 0.5, 1, 2, 3.5, 5),
    "lte_threshold": (1, 5, 10, 15, 100),
    "surplus_share": (0.05, 0.25, 0.6, 1),
    "penalty_share": (0.3, 0.7, 1.3, 2, 4),
}
_CENTRAL = {
    "spread_db": (3, 6, 9, 13, 20),
    "margin_db": (-2, 0, 1.2, 3, 5),
    "exponent": (0.1, 0.3, 0.6, 1.1),
    "lost_block_cost": (0, 1, 3, 6, 12),
    "stickiness": (0, 0.1, 0.3, 0.6),
    "surplus_share": (0.01, 0.1, 0.3),
    "penalty_share": (0.5, 1, 2, 4, 10),
}


def mean_reward(method: Any, env_id: str, seeds: Sequence[int], **settings: Any) -> float:
    """Over an episode from each seed."""
    if method.is_central:
        env: Any = gym.make(env_id, **settings).unwrapped
        return mean_totals(method.rule_for, env, seeds, is_local=False)["mean_reward"]
    return float(local_totals(method, env_id, seeds, **settings)["mean_reward"].mean())


def local_totals(method: Any, env_id: str, seeds: Sequence[int], **settings: Any) -> dict[str, Any]:
    """Each total by seed, for a local method, which plays all the episodes at once."""
    envs: Any = gym.make_vec(env_id, len(seeds), info="final", **settings)
    observations, _ = envs.reset(seed=list(seeds))
    cell = envs.cells[0]
    rule = method.rule_for(cell, 0)
    while not cell.episode.is_over:
        actions = rule(observations.reshape(-1, *cell.user_observation_space.shape))
        observations, *_, totals = envs.step(actions.reshape(len(seeds), -1))
    return totals


def retuned(method: Any, env_id: str, n_drops: int, passes: int = 1, **settings: Any) -> Any:
    """Each option in turn takes its best value. The result must then beat `method` on as many
    other validation drops, or `method` is returned."""
    seeds = cell_seeds("validation", 2 * n_drops)
    reward = cache(lambda one: mean_reward(one, env_id, seeds[:n_drops], **settings))
    values = _CENTRAL if method.is_central else _LOCAL
    best = method
    for name in [name for name in values if name in type(method).model_fields] * passes:
        if name not in best._idle_options():
            best = max([best, *(best.replace(**{name: one}) for one in values[name])], key=reward)
    return max(method, best, key=lambda one: mean_reward(one, env_id, seeds[n_drops:], **settings))


def main(env_id: str, named: str) -> None:
    name, _, sensing = named.partition(":sensing=")
    start: Any = configured(name, {"sensing": sensing} if sensing else {}, PROBLEMS[env_id])
    found = retuned(start, env_id, 6 if start.is_central else 16, passes=2)
    for method in (start, found):
        print(f"{mean_reward(method, env_id, cell_seeds('validation', 32)):.2f}  {method!r}")


if __name__ == "__main__":
    main(*sys.argv[1:])
