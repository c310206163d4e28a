"""Baselines, the PPO agent and comparison reports for the D2DU environments.

The names in `__all__` are public. Submodules are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2du_agents.baselines.stability import blocking_pairs
    from d2du_agents.exact.bound import upper_bound
    from d2du_agents.exact.milp import MilpResult, solve_milp
    from d2du_agents.method import Method, solver_rng
    from d2du_agents.methods import DYNAMIC_METHODS, METHODS, make_policy, solve
    from d2du_agents.power_control import control_power
    from d2du_agents.ppo.channel_policy import ChannelPolicy
    from d2du_agents.ppo.vec_env import make_sb3_vec_env
    from d2du_agents.seeds import cell_seeds
    from d2du_agents.studies.evaluation import evaluate, reproduce
    from d2du_agents.training.run import train

__all__ = [
    "DYNAMIC_METHODS",
    "METHODS",
    "ChannelPolicy",
    "Method",
    "MilpResult",
    "blocking_pairs",
    "cell_seeds",
    "control_power",
    "evaluate",
    "make_policy",
    "make_sb3_vec_env",
    "reproduce",
    "solve",
    "solve_milp",
    "solver_rng",
    "train",
    "upper_bound",
]

# Imported on first use: pandas and HiGHS are slow to load, and torch may not be installed.
_MODULES = {
    "DYNAMIC_METHODS": "methods",
    "METHODS": "methods",
    "ChannelPolicy": "ppo.channel_policy",
    "Method": "method",
    "MilpResult": "exact.milp",
    "blocking_pairs": "baselines.stability",
    "cell_seeds": "seeds",
    "control_power": "power_control",
    "evaluate": "studies.evaluation",
    "make_policy": "methods",
    "make_sb3_vec_env": "ppo.vec_env",
    "reproduce": "studies.evaluation",
    "solve": "methods",
    "solve_milp": "exact.milp",
    "solver_rng": "method",
    "train": "training.run",
    "upper_bound": "exact.bound",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
