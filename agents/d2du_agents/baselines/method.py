"""The path from which release 0.1 imported these names."""

from d2du_agents.method import Method, solver_rng

__all__ = ["Method", "solver_rng"]
