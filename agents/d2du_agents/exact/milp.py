"""The integer program over groups of users, solved by branch and price."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from d2du_agents.baselines.anneal import Anneal
from d2du_agents.exact.search import Search
from d2du_agents.method import Method
from d2du_env import Instance

_DEFAULT_SPLITS = 200
_SPLITS_BETWEEN_DIVES = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class MilpResult:
    """The result of `solve_milp`. The optimum lies between `objective` and `upper_bound`."""

    allocation: np.ndarray = field(repr=False)
    """The best feasible allocation found, as a boolean [U, S] array."""
    objective: float
    """That allocation's objective."""
    upper_bound: float
    """A number that no feasible allocation's objective exceeds."""
    proven_optimal: bool
    """Whether the objective is within 1e-5 bit/s/Hz of that bound."""


def solve_milp(instance: Instance, *, time_limit_s: float | None = None) -> MilpResult:
    """Search for the optimal allocation by branch and price, starting from what `anneal` finds.

    Args:
        instance: The drop.
        time_limit_s: With a limit, the search goes on until it has a proof or the time is up.
            Without one it does a fixed amount of work, so that the machine's load cannot change the
            result.

    Raises:
        ValueError: The subclass `CellTooLarge`, if the drop is past a size limit.
    """
    search = Search(instance, time_limit_s)
    search.consider(Anneal().solve(instance, seed=0))
    max_splits = _DEFAULT_SPLITS if time_limit_s is None else math.inf
    while search.can_go_on and search.n_splits < max_splits:
        search.tighten(_SPLITS_BETWEEN_DIVES)
        search.dive()
    return MilpResult(
        allocation=search.allocation,
        objective=search.objective,
        upper_bound=search.bound,
        proven_optimal=search.proven_optimal,
    )


class Milp(Method):
    time_limit_s: Any = None
    """As for `solve_milp`, which checks it."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        return solve_milp(instance, time_limit_s=self.time_limit_s).allocation
