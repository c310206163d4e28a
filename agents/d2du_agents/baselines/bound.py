"""A certified upper bound on the objective, by column generation.

Put any non-negative price on each rule and drop the rules. Each subchannel then takes its most
profitable group, and the total is at least the objective of every feasible allocation. HiGHS only
suggests the prices, so the bound does not rest on its tolerances or on its finishing.
"""

import math
import time
from numbers import Real
from typing import NamedTuple

import numpy as np

from d2du_agents.baselines.bound_program import Program
from d2du_agents.baselines.bound_rules import rules_of
from d2du_agents.baselines.columns import CellTooLarge, Columns
from d2du_env.allocation.feasibility import served_quotas
from d2du_env.radio.instance import Instance, require_instance

__all__ = ["CellTooLarge", "upper_bound"]

_COLUMNS_PER_ROUND = 10  # on each subchannel
_PRIMAL_SIMPLEX = 4  # new columns leave the last basis feasible
_MIN_PROFIT = 1e-7
_ROUNDING = 1e-11  # of the terms summed: far more than float64 can lose


class Certificate(NamedTuple):
    bound: float
    prices: np.ndarray  # [S, U] of each link


def upper_bound(instance: Instance, *, time_limit_s: float | None = None) -> float:
    """A number that no feasible allocation's objective exceeds. Stopped early, it is looser.

    Raises `CellTooLarge`, a `ValueError`, if the cell's groups of users cannot be listed.
    """
    deadline = deadline_after(time_limit_s)
    program = Program(Columns(require_instance(instance)), rules_of(instance))
    program.add(program.columns.of_allocation(_admission(instance)))
    return relax(program, deadline).bound


def deadline_after(time_limit_s: float | None) -> float:
    if time_limit_s is None:
        return math.inf
    if (
        isinstance(time_limit_s, bool)
        or not isinstance(time_limit_s, Real)
        or not time_limit_s >= 0
    ):
        raise ValueError(f"time_limit_s must be at least 0 seconds, or None, got {time_limit_s!r}")
    return time.monotonic() + time_limit_s


def relax(program: Program, deadline: float) -> Certificate:
    """Add profitable columns to a feasible program until there are none, or time is up."""
    rules, n_subchannels = program.rules, len(program.columns.rates)
    program.set(simplex_strategy=_PRIMAL_SIMPLEX, presolve="off")
    duals = np.zeros(n_subchannels + len(rules.limit))
    best = Certificate(math.inf, duals)
    while True:
        rents, rule_prices = duals[:n_subchannels], np.maximum(duals[n_subchannels:], 0.0)
        prices = (rule_prices @ rules.on_links).reshape(n_subchannels, -1)
        columns, profits = program.columns.best(prices, _COLUMNS_PER_ROUND)
        flag_profits = np.maximum(rules.flag_value - rule_prices @ rules.on_flags, 0.0)
        terms = np.concatenate([profits.max(axis=1), flag_profits, rule_prices * rules.limit])
        bound = float(terms.sum() + _ROUNDING * (np.abs(terms).sum() + rule_prices.sum()))
        if bound < best.bound:
            best = Certificate(bound, prices)
        n_new = program.add(columns[profits > rents[:, None] + _MIN_PROFIT])
        if (not n_new and duals.any()) or not program.run(deadline - time.monotonic()):
            return best
        duals = np.array(program.highs.getSolution().row_dual)
        if not duals.any() and not n_new:
            return best


def _admission(instance: Instance) -> np.ndarray:
    """Some feasible allocation: the served users dealt round the licensed subchannels."""
    lte_quota, d2d_quota = served_quotas(instance)
    users = np.append(np.arange(lte_quota), instance.n_lte + np.arange(d2d_quota))
    allocation = np.zeros((instance.n_users, instance.n_subchannels), dtype=bool)
    allocation[users, np.arange(len(users)) % instance.n_licensed] = True
    return allocation
