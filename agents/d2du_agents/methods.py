"""Every method by name: as a solver of one cell, or as a policy."""

import pkgutil
from functools import cache
from typing import Any

import numpy as np

from d2du_agents.dynamic.method import dynamic_env
from d2du_agents.method import Method
from d2du_agents.policy import EnvPolicy
from d2du_env import Instance
from d2du_env.core import DYNAMIC_ID, feasible_allocation, require_instance
from d2du_env.support import one_of, whole_number

# Each is imported on first use.
_CLASSES = {
    "random": "baselines.random_play:RandomPlay",
    "greedy": "baselines.greedy:Greedy",
    "swap": "baselines.swap:Swap",
    "go": "baselines.go:Go",
    "best-gain": "baselines.best_gain:BestGain",
    "noisy-gain": "baselines.noisy_gain:NoisyGain",
    "priced-gain": "baselines.priced_gain:PricedGain",
    "anneal": "baselines.anneal:Anneal",
    "milp": "exact.milp:Milp",
    "ppo": "ppo.agent:Ppo",
}

METHODS = tuple(_CLASSES)
"""The names of the methods that `solve`, `make_policy` and `evaluate` take."""

_DYNAMIC_CLASSES = {
    "random": "dynamic.local:RandomPlay",
    "sensing": "dynamic.local:Sensing",
    "max-weight": "dynamic.max_weight:MaxWeight",
    "ppo": "dynamic.agent:Ppo",
}

DYNAMIC_METHODS = tuple(_DYNAMIC_CLASSES)
"""The names of the methods that `make_policy` and `evaluate` take for `D2DU-Dynamic-v0`."""


def solve(method: str | Method, instance: Instance, seed: int = 0, **options: Any) -> np.ndarray:
    """The feasible boolean [U, S] allocation that one of `METHODS`, or your `Method`, finds."""
    solver = configured(method, options)
    allocation = solver.solve(require_instance(instance), whole_number("seed", seed, 0))
    if isinstance(method, str):
        return allocation
    return feasible_allocation(instance, allocation, f"what {type(solver).__name__}.solve returned")


def make_policy(method: str | Method, env: Any, seed: int = 0, **options: Any) -> EnvPolicy:
    """One of `METHODS`, or your `Method`, as a policy with Stable-Baselines3's `predict`.

    `env` comes from `gym.make`, or is a DummyVecEnv of one. The policy reads that environment,
    so it serves no other. `D2DU-Dynamic-v0` and `parallel_env` take `DYNAMIC_METHODS`.
    """
    configure = configured if dynamic_env(env) is None else configured_dynamic
    return configure(method, options).policy(env, whole_number("seed", seed, 0))


def configured_dynamic(method: str | Method, options: dict[str, Any]) -> Method:
    """As `configured`, for `D2DU-Dynamic-v0`."""
    found = configured(method, options, _DYNAMIC_CLASSES)
    if type(found).policy is Method.policy:
        raise ValueError(
            f"{type(found).__name__} solves one frozen cell; to play {DYNAMIC_ID} it needs a "
            "policy(env, seed) of its own, or can enter as one of `agents`"
        )
    return found


def configured(
    method: str | Method, options: dict[str, Any], classes: dict[str, str] = _CLASSES
) -> Method:
    """The named method with these options, or the given one with them in place of its own."""
    if isinstance(method, Method):
        name, method_class = type(method).__name__, type(method)
    elif isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"pass an instance, {method.__name__}(), not the class {method.__name__}")
    elif isinstance(method, str) or method is None:
        if method not in classes and method in METHODS + DYNAMIC_METHODS:
            plays = "does not play" if method in METHODS else "plays only"
            raise ValueError(f"{method} {plays} {DYNAMIC_ID}; choose from: {', '.join(classes)}")
        name, method_class = method, _method_class(classes[one_of("method", method, classes)])
    else:
        raise TypeError(
            "method must be a name from METHODS or an instance of a subclass of "
            f"d2du_agents.Method, got {method!r:.80}"
        )
    for option in options:
        one_of(f"{name} option", option, method_class.model_fields)
    if not isinstance(method, Method):
        return method_class(**options)
    own = {field: getattr(method, field) for field in method.model_fields_set}
    return method_class(**own | options) if options else method


@cache
def _method_class(path: str) -> type[Method]:
    return pkgutil.resolve_name(f"d2du_agents.{path}")
