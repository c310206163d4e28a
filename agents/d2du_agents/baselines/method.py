"""An older import path of these names, which keeps working."""

from d2du_agents.method import Method, solver_rng

__all__ = ["Method", "solver_rng"]
