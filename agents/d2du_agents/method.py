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
    """A subclass's fields are its options. `methods.py` gives it its name."""

    @abstractmethod
    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        """A feasible boolean [U, S] allocation."""

    def policy(self, env: Any, seed: int) -> EnvPolicy:
        """By default: solve each new cell, then play that allocation."""
        return PlannerPolicy(env, self.solve, seed)

    def check_rounds(self, policy: EnvPolicy) -> None:
        """A policy cannot choose how long an episode is."""
        rounds = self.model_dump(exclude_unset=True).get("rounds", policy.env.rounds)
        if rounds != policy.env.rounds:
            raise ValueError(
                f"rounds = {rounds}, but a policy plays the environment's {policy.env.rounds}; "
                f"make the environment with rounds={rounds}"
            )


def solver_rng(instance: Instance, seed: int) -> np.random.Generator:
    """Fixed by the seed and the cell, so that one seed does not repeat its luck in every cell."""
    # Only the binary exponents, because the last bits of a power may differ between platforms.
    _, exponents = np.frexp(instance.received_mw.diagonal(axis1=1, axis2=2))
    return np.random.default_rng([zlib.crc32(exponents.astype("<i4").tobytes()), seed])
