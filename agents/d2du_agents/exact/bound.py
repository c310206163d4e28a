"""A certified upper bound on the objective of a cell."""

from d2du_agents.exact.columns import CellTooLarge
from d2du_agents.exact.search import Search
from d2du_env import Instance

__all__ = ["CellTooLarge", "upper_bound"]

_SPLITS = 12  # a count, not a time, so that the machine's load cannot change the bound


def upper_bound(instance: Instance, *, time_limit_s: float | None = None) -> float:
    """A number that no feasible allocation's objective exceeds. Stopped early, it is looser.

    Raises `CellTooLarge`, a `ValueError`, if the cell is past a size limit.
    """
    search = Search(instance, time_limit_s)
    search.tighten(_SPLITS)
    return search.bound
