"""A certified upper bound on the objective of a drop."""

from d2du_agents.exact.columns import CellTooLarge
from d2du_agents.exact.search import Search
from d2du_env import Instance

__all__ = ["CellTooLarge", "upper_bound"]

_SPLITS = 12  # a count, not a time, so that the machine's load cannot change the bound


def upper_bound(instance: Instance, *, time_limit_s: float | None = None) -> float:
    """Return a number that the objective of no feasible allocation exceeds, at full power.

    Args:
        instance: The drop.
        time_limit_s: A limit on wall-clock time. A bound that it cuts short is valid, but looser.

    Raises:
        ValueError: The subclass `CellTooLarge`, if the drop is past a size limit.
    """
    search = Search(instance, time_limit_s)
    search.tighten(_SPLITS)
    return search.bound
