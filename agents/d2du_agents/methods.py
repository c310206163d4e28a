"""Every method by name: as a solver of one drop, or as a policy."""

from typing import Any

import numpy as np

from d2du_agents.method import Method
from d2du_agents.policy import EnvPolicy
from d2du_agents.problems import ALLOCATION, DYNAMIC, PROBLEMS, Problem, problem_of, resolved
from d2du_env import Instance
from d2du_env.core import feasible_allocation, require_instance
from d2du_env.support import one_of, warn_of_idle, whole_number

METHODS = tuple(ALLOCATION.methods)
"""The names of the methods that `solve`, `make_policy` and `evaluate` take for `D2DU-v0`."""

DYNAMIC_METHODS = tuple(DYNAMIC.methods)
"""The names of the methods that `make_policy` and `evaluate` take for the dynamic ids."""


def solve(method: str | Method, instance: Instance, seed: int = 0, **options: Any) -> np.ndarray:
    """Allocate one drop, and return the feasible boolean [U, S] allocation.

    Args:
        method: A name from `METHODS`, or your own `Method`.
        instance: The drop.
        seed: The seed of the method's own random choices.
        **options: The method's options, which docs/baselines.md lists.
    """
    solver = configured(method, options)
    allocation = solver.solve(require_instance(instance), whole_number("seed", seed, 0))
    if isinstance(method, str):
        return allocation
    return feasible_allocation(instance, allocation, f"what {type(solver).__name__}.solve returned")


def make_policy(method: str | Method, env: Any, seed: int = 0, **options: Any) -> EnvPolicy:
    """Return a method as a policy with Stable-Baselines3's `predict`.

    Args:
        method: The name of one of the methods of `env`'s problem, or your own `Method`.
        env: An environment from `gym.make` or `parallel_env`, or a `DummyVecEnv` of one. The policy
            reads this environment, so it cannot play another.
        seed: The seed of the method's own random choices.
        **options: The method's options.
    """
    return configured(method, options, problem_of(env)).policy(env, whole_number("seed", seed, 0))


def configured(
    method: str | Method, options: dict[str, Any], problem: Problem = ALLOCATION
) -> Method:
    """The named method with these options, or the given one with them in place of its own."""
    if isinstance(method, Method):
        name, method_class = type(method).__name__, type(method)
    elif isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"pass an instance, {method.__name__}(), not the class {method.__name__}")
    elif isinstance(method, str) or method is None:
        name, method_class = method, _method_class(method, problem)
    else:
        raise TypeError(
            "method must be a name from METHODS or an instance of a subclass of "
            f"d2du_agents.Method, got {method!r:.80}"
        )
    if problem.is_multi_agent and method_class.policy is Method.policy:
        raise ValueError(
            f"{name} solves one frozen drop; to play {problem.id} it needs a "
            "policy(env, seed) of its own, or can enter as one of `agents`"
        )
    for option in options:
        one_of(f"{name} option", option, method_class.model_fields)
    if not isinstance(method, Method):
        method = method_class(**options)
    elif options:
        own = {field: getattr(method, field) for field in method.model_fields_set}
        method = method_class(**own | options)
    warn_of_idle([method], method._idle_options())
    return method


def _method_class(name: str, problem: Problem) -> type[Method]:
    played = [other.id for other in PROBLEMS.values() if name in other.methods]
    if played and name not in problem.methods:
        plays = f"plays only {' and '.join(played)}"
        plays = f"does not play {problem.id}" if problem.is_multi_agent else plays
        raise ValueError(f"{name} {plays}; choose from: {', '.join(problem.methods)}")
    return resolved(problem.methods[one_of("method", name, problem.methods)])
