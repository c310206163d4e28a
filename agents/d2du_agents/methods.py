"""Every method by name: as a solver of one cell, or as a policy."""

import pkgutil
from functools import cache
from typing import Any

import numpy as np

from d2du_agents.method import Method
from d2du_agents.policy import EnvPolicy
from d2du_env import Instance
from d2du_env.core import require_instance
from d2du_env.support import one_of, whole_number

# Each is imported on first use.
_CLASSES = {
    "random": "baselines.random_play:RandomPlay",
    "greedy": "baselines.greedy:Greedy",
    "swap": "baselines.swap:Swap",
    "go": "baselines.go:Go",
    "best-gain": "baselines.best_gain:BestGain",
    "noisy-gain": "baselines.noisy_gain:NoisyGain",
    "anneal": "baselines.anneal:Anneal",
    "milp": "methods:_Milp",
    "ppo": "ppo.agent:Ppo",
}

METHODS = tuple(_CLASSES)


def solve(method: str, instance: Instance, seed: int = 0, **options: Any) -> np.ndarray:
    """The feasible boolean [U, S] allocation that one of `METHODS` finds."""
    solver = configured(method, options)
    return solver.solve(require_instance(instance), whole_number("seed", seed, 0))


def make_policy(method: str, env: Any, seed: int = 0, **options: Any) -> EnvPolicy:
    """One of `METHODS` as a policy for `env`, with Stable-Baselines3's `predict`.

    `env` comes from `gym.make`, or is a DummyVecEnv of one. The policy reads that environment,
    so it serves no other.
    """
    return configured(method, options).policy(env, whole_number("seed", seed, 0))


def configured(method: str, options: dict[str, Any]) -> Method:
    method_class = _method_class(one_of("method", method, METHODS))
    for name in options:
        one_of(f"{method} option", name, method_class.model_fields)
    return method_class(**options)


@cache
def _method_class(method: str) -> type[Method]:
    return pkgutil.resolve_name(f"d2du_agents.{_CLASSES[method]}")


class _Milp(Method):
    time_limit_s: Any = None
    """As for `solve_milp`, which checks it."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        from d2du_agents.exact.milp import solve_milp

        return solve_milp(instance, time_limit_s=self.time_limit_s).allocation
