"""What every method is: its options, a solver, and a policy."""

import zlib
from abc import abstractmethod
from typing import Any

import numpy as np

from d2du_agents.planner import PlannerPolicy
from d2du_agents.policy import EnvPolicy
from d2du_env import Instance
from d2du_env.support import Settings


class Method(Settings):
    """The base class of methods that allocate one drop. Subclass it and write `solve`.

    Annotated fields are the method's options, which pydantic validates::

        class Restarts(Method):
            runs: int = 4

            def solve(self, instance, seed): ...

    The functions `solve`, `make_policy` and `evaluate` take an object such as `Restarts(runs=8)` in
    place of a method's name. It is immutable and may be copied to other processes, so it keeps
    nothing from one drop to the next. Its public members are its fields, `solve`, `policy` and
    `replace`.
    """

    @abstractmethod
    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        """Return a feasible boolean [users, subchannels] allocation, which `violations` can check.

        Take random numbers from `solver_rng(instance, seed)`, so that results can be repeated.
        """

    def policy(self, env: Any, seed: int) -> EnvPolicy:
        """Return a policy for `env`. By default it solves each drop, and steps to the result."""
        return PlannerPolicy(env, self.solve, seed)

    def _idle_options(self) -> dict[str, str]:
        """Options that its other options leave with nothing to do, with the reason."""
        return {}

    def check_rounds(self, policy: EnvPolicy) -> None:
        """For the built-in methods: a `rounds` option must agree with the environment's."""
        rounds = self.model_dump(exclude_unset=True).get("rounds", policy.env.rounds)
        if rounds != policy.env.rounds:
            raise ValueError(
                f"rounds = {rounds}, but a policy plays the environment's {policy.env.rounds}; "
                f"make the environment with rounds={rounds}"
            )


def solver_rng(instance: Instance, seed: int) -> np.random.Generator:
    """Return a generator that depends on the seed and on the drop.

    One seed then repeats its draws on the same drop, and gives independent draws on another.
    """
    # Only the binary exponents, because the last bits of a power may differ between platforms.
    _, exponents = np.frexp(instance.received_mw.diagonal(axis1=1, axis2=2))
    return np.random.default_rng([zlib.crc32(exponents.astype("<i4").tobytes()), seed])
